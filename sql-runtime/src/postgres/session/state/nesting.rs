//! The handles that are open on a session, one inside the other, and their transaction.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Instant;

use crate::client::{TransactionOptions, ended};
use crate::error::{Error, Fault, Result};
use crate::postgres::session::fault::SessionFault;
use crate::postgres::statement::admit::RunsOn;

/// Keeps a handle open: a `Connection`, a transaction or a savepoint. It travels with the request
/// that opens the handle, and then only the [`Nesting`] has it.
#[derive(Default)]
pub(crate) struct OpenHandle(Arc<()>);

/// Names a handle, and tells any thread whether that has ended.
#[derive(Debug, Clone)]
pub(crate) struct HandleId(Weak<()>);

impl OpenHandle {
    pub(crate) fn id(&self) -> HandleId {
        HandleId(Arc::downgrade(&self.0))
    }

    #[inline]
    fn is(&self, id: &HandleId) -> bool {
        std::ptr::eq(Arc::as_ptr(&self.0), id.0.as_ptr())
    }
}

impl HandleId {
    #[inline]
    pub(crate) fn has_ended(&self) -> bool {
        self.0.strong_count() == 0
    }
}

/// What a handle stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Connection,
    /// A transaction that is open right inside it is the program's.
    Borrowed,
    Transaction,
    /// With the number in its name.
    Savepoint(usize),
}

/// The outermost transaction.
pub(crate) struct OpenTransaction {
    pub(crate) id: u64,
    pub(crate) started: Instant,
    /// `None` after the user's own `BEGIN` or `SET TRANSACTION`.
    pub(crate) options: Option<TransactionOptions>,
    /// Whether the server has confirmed its `BEGIN`.
    has_begun: bool,
    /// How often it has moved off a dead connection.
    moves: usize,
}

#[derive(Default)]
pub(crate) struct Nesting {
    /// From the outermost in.
    handles: Vec<(OpenHandle, Scope)>,
    transaction: Option<OpenTransaction>,
    /// The error since which the transaction can only be rolled back.
    failure: Option<Error>,
}

impl Nesting {
    #[inline]
    pub(crate) fn has_handles(&self) -> bool {
        !self.handles.is_empty()
    }

    #[inline]
    pub(crate) fn runs_on(&self) -> RunsOn {
        match self.handles.last() {
            None => RunsOn::Pool,
            Some((_, Scope::Connection)) => RunsOn::Connection,
            Some((_, Scope::Borrowed)) => RunsOn::Borrowed,
            Some(_) => RunsOn::Transaction,
        }
    }

    /// How many transactions and savepoints of our own are open.
    pub(crate) fn depth(&self) -> usize {
        self.handles
            .iter()
            .filter(|(_, scope)| !matches!(scope, Scope::Connection | Scope::Borrowed))
            .count()
    }

    /// How many handles are outside this one, if it is open.
    #[inline]
    pub(crate) fn position(&self, handle: &HandleId) -> Option<usize> {
        self.handles.iter().position(|(open, _)| open.is(handle))
    }

    pub(crate) fn scope(&self, handle: &HandleId) -> Option<Scope> {
        Some(self.handles[self.position(handle)?].1)
    }

    #[inline]
    pub(crate) fn is_innermost(&self, handle: &HandleId) -> bool {
        self.handles.last().is_some_and(|(open, _)| open.is(handle))
    }

    #[inline]
    pub(crate) fn check_open(&self, handle: &HandleId) -> Result<()> {
        self.position(handle).map(drop).ok_or_else(ended)
    }

    #[inline]
    pub(crate) fn check_innermost(&self, handle: &HandleId) -> Result<()> {
        if self.is_innermost(handle) {
            return Ok(());
        }
        self.check_open(handle)?;
        Err(SessionFault::NotInnermost.into_error())
    }

    pub(crate) fn open(&mut self, handle: OpenHandle, scope: Scope) {
        self.handles.push((handle, scope));
    }

    /// Closes a handle, and those inside it.
    pub(crate) fn close(&mut self, handle: &HandleId) {
        if let Some(position) = self.position(handle) {
            self.handles.truncate(position);
        }
    }

    #[inline]
    pub(crate) fn transaction(&self) -> Option<&OpenTransaction> {
        self.transaction.as_ref()
    }

    /// Whether the program may have asked for a transaction that takes no writes.
    pub(super) fn may_be_read_only(&self) -> bool {
        self.transaction().is_some_and(|open| open.options.is_none_or(|it| it.is_read_only()))
    }

    pub(crate) fn forget_modes(&mut self) {
        if let Some(open) = &mut self.transaction {
            open.options = None;
        }
    }

    /// With `options`, it is ours, and its `BEGIN` is yet to be sent.
    pub(crate) fn open_transaction(&mut self, options: Option<TransactionOptions>) {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let (started, has_begun) = (Instant::now(), options.is_none());
        self.transaction = Some(OpenTransaction { id, started, options, has_begun, moves: 0 });
    }

    /// Whether a transaction is open whose `BEGIN` has not been sent, or has failed.
    #[inline]
    pub(crate) fn lacks_begin(&self) -> bool {
        self.transaction.as_ref().is_some_and(|open| !open.has_begun)
    }

    /// The options for a `BEGIN` that must be sent before anything else. Nothing runs after a failure.
    #[inline]
    pub(crate) fn due_begin(&self) -> Option<TransactionOptions> {
        self.transaction().filter(|open| !open.has_begun && self.failure.is_none())?.options
    }

    pub(super) fn mark_begun(&mut self) {
        if let Some(open) = &mut self.transaction {
            open.has_begun = true;
        }
    }

    /// Takes out a transaction that has not begun, to be tried on another connection. `None` if it
    /// is a `Connection`'s, or has been moved `most` times.
    pub(crate) fn take_to_move(&mut self, most: usize) -> Option<Self> {
        let is_the_pools = matches!(self.handles[..], [(_, Scope::Transaction)]);
        let open = self.transaction.as_mut().filter(|open| !open.has_begun && open.moves < most);
        open.filter(|_| is_the_pools)?.moves += 1;
        Some(Self { failure: None, ..std::mem::take(self) })
    }

    pub(super) fn take_transaction(&mut self) -> Option<OpenTransaction> {
        self.failure = None;
        self.transaction.take()
    }

    /// Keeps the transaction, if one of ours is open, from committing. So nothing of the work is stored.
    pub(crate) fn mark_failed(&mut self, error: Error) -> Error {
        if self.transaction.is_none() || self.runs_on() == RunsOn::Borrowed {
            return error;
        }
        let error = error.with_outcome_unknown(false);
        self.failure.get_or_insert_with(|| error.clone());
        error
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// For after a rollback to a savepoint.
    pub(crate) fn forget_failure(&mut self) {
        self.failure = None;
    }

    /// In a transaction that was opened by hand, the next statement may be the user's `ROLLBACK`.
    #[inline]
    pub(crate) fn check_may_run(&self) -> Result<()> {
        if self.failure.is_some() && self.runs_on() == RunsOn::Transaction {
            return self.check_not_failed();
        }
        Ok(())
    }

    pub(crate) fn check_not_failed(&self) -> Result<()> {
        match &self.failure {
            Some(cause) => Err(because_of(cause, SessionFault::CanOnlyRollBack)),
            None => Ok(()),
        }
    }

    pub(crate) fn check_may_commit(&self) -> Result<()> {
        match &self.failure {
            Some(cause) => Err(because_of(cause, SessionFault::RolledBack)),
            None => Ok(()),
        }
    }
}

fn because_of(cause: &Error, fault: fn(String) -> SessionFault) -> Error {
    let error = fault(cause.to_string()).into_error().caused_by(Box::new(cause.clone()));
    if cause.is_retryable() { error.with_retry() } else { error }
}
