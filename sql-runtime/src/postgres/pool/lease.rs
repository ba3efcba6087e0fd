//! A connection that stays with one caller: for a `Connection`, or for a transaction.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tracing::Span;

use super::fault::PoolFault;
use crate::client::ended;
use crate::error::{Error, Fault, Result};
use crate::observe::{Observers, TransactionSpan};
use crate::postgres::session::queue::inbox::{Access, Inbox, Request, Work};
use crate::postgres::session::queue::submit::{Submit, run_job};
use crate::postgres::session::state::nesting::{HandleId, OpenHandle};
use crate::postgres::session::state::shared::Shared;
use crate::postgres::session::wait::caller::{Answer, Caller};
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::session::worker::CLEANUP_LIMIT;

/// One handle on the connection. The connection goes back when the outermost one ends, or when
/// all of them are dropped.
#[derive(Clone)]
pub(super) struct Lease {
    connection: Arc<Leased>,
    handle: HandleId,
    /// The span of the transaction that this handle is, or is inside of.
    span: TransactionSpan,
}

struct Leased {
    inbox: Arc<Inbox>,
    observers: Arc<Observers>,
    outermost: HandleId,
    is_copying: AtomicBool,
    requests: AtomicU64,
    statement_timeout: Mutex<Duration>,
}

impl Lease {
    pub(super) fn new(shared: &Shared, inbox: &Arc<Inbox>, handle: HandleId) -> Self {
        let connection = Arc::new(Leased {
            inbox: inbox.clone(),
            observers: shared.observers().clone(),
            outermost: handle.clone(),
            is_copying: AtomicBool::new(false),
            requests: AtomicU64::new(0),
            statement_timeout: Mutex::new(shared.config().statement_timeout),
        });
        Self { connection, handle, span: TransactionSpan::default() }
    }

    pub(super) fn span(&self) -> TransactionSpan {
        self.span.clone()
    }

    pub(super) fn under(self, span: TransactionSpan) -> Self {
        Self { span, ..self }
    }

    /// Closes this handle, whatever clones of it there are.
    pub(super) fn end(&self) {
        self.submit_and_forget(Work::End);
    }

    pub(super) fn outermost(&self) -> Self {
        Self {
            connection: self.connection.clone(),
            handle: self.connection.outermost.clone(),
            span: TransactionSpan::default(),
        }
    }

    /// A handle for a transaction or savepoint, made before `BEGIN` is sent so that dropping the
    /// caller still ends it. `span` is `Some` for a transaction, and `None` for a savepoint.
    pub(super) fn new_inner_handle(
        &self,
        span: Option<TransactionSpan>,
    ) -> (RollbackGuard, OpenHandle) {
        let owns_span = span.is_some();
        let span = span.unwrap_or_else(|| self.span.clone());
        let open = OpenHandle::default();
        let lease = Self { connection: self.connection.clone(), handle: open.id(), span };
        (RollbackGuard { lease, owns_span }, open)
    }

    /// How many requests the connection's handles have made.
    pub(super) fn requests(&self) -> u64 {
        self.connection.requests.load(Ordering::Relaxed)
    }

    pub(super) fn statement_timeout(&self) -> Duration {
        *self.connection.statement_timeout.lock()
    }

    pub(super) async fn set_statement_timeout(&self, limit: Duration) -> Result<()> {
        *self.connection.statement_timeout.lock() = limit;
        run_job(&self.beside_inner_handles(), Limit::DEFAULT, move |session, _| {
            session.backend().set_statement_timeout(limit);
            async { Ok(()) }.boxed()
        })
        .await
    }

    /// For work that may go on while a savepoint is open inside this handle.
    pub(super) fn beside_inner_handles(&self) -> impl Submit {
        Beside(self)
    }

    /// Refuses other work on the connection until the result is dropped. A COPY's source may read
    /// from this same connection, which would deadlock.
    pub(super) fn reserve_for_copy(&self) -> Result<impl Submit> {
        if self.connection.is_copying.swap(true, Ordering::AcqRel) {
            return Err(PoolFault::CopyUnderWay.into_error());
        }
        Ok(Copying(self))
    }

    /// Queues work that nobody waits for.
    pub(super) fn submit_and_forget(&self, work: Work) {
        self.connection.submit_and_forget(work, &self.handle, self.span.get());
    }

    #[inline]
    fn submit_unless_copying(&self, work: Work, access: Access, limit: Limit) -> Result<Answer> {
        if self.connection.is_copying.load(Ordering::Acquire) {
            return Err(PoolFault::CopyUnderWay.into_error());
        }
        self.connection.submit(work, access, limit, self.span.get())
    }
}

impl Submit for Lease {
    #[inline]
    fn submit(&self, work: Work, limit: Limit) -> Result<Answer> {
        self.submit_unless_copying(work, Access::Innermost(self.handle.clone()), limit)
    }
}

impl Leased {
    #[inline]
    fn submit(
        &self,
        work: Work,
        access: Access,
        limit: Limit,
        parent: Option<Span>,
    ) -> Result<Answer> {
        self.requests.fetch_add(1, Ordering::Relaxed);
        let (caller, answer) = Caller::under(&self.observers, parent);
        match self.inbox.push(Request { work, access, limit, caller }) {
            Some(_) => Err(ended()),
            None => Ok(answer),
        }
    }

    fn submit_and_forget(&self, work: Work, handle: &HandleId, parent: Option<Span>) {
        if !handle.has_ended() {
            let (access, limit) = (Access::Open(handle.clone()), Limit::each(CLEANUP_LIMIT));
            let request =
                Request { work, access, limit, caller: Caller::nobody(&self.observers, parent) };
            drop(self.inbox.push_from(Handle::try_current().ok().as_ref(), request));
        }
    }
}

impl Drop for Leased {
    fn drop(&mut self) {
        self.submit_and_forget(Work::End, &self.outermost, None);
    }
}

struct Beside<'a>(&'a Lease);

impl Submit for Beside<'_> {
    fn submit(&self, work: Work, limit: Limit) -> Result<Answer> {
        self.0.submit_unless_copying(work, Access::Open(self.0.handle.clone()), limit)
    }
}

struct Copying<'a>(&'a Lease);

impl Submit for Copying<'_> {
    fn submit(&self, work: Work, limit: Limit) -> Result<Answer> {
        self.0.connection.submit(
            work,
            Access::Innermost(self.0.handle.clone()),
            limit,
            self.0.span.get(),
        )
    }
}

impl Drop for Copying<'_> {
    fn drop(&mut self) {
        self.0.connection.is_copying.store(false, Ordering::Release);
    }
}

/// The right to end a transaction or a savepoint. Dropping it rolls back.
pub(super) struct RollbackGuard {
    lease: Lease,
    owns_span: bool,
}

impl RollbackGuard {
    pub(super) fn new(lease: Lease) -> Self {
        Self { lease, owns_span: true }
    }

    pub(super) fn lease(&self) -> &Lease {
        &self.lease
    }

    pub(super) async fn commit(&self) -> Result<()> {
        let commit = async { self.lease.submit(Work::Commit, Limit::DEFAULT)?.await };
        let _unanswered = InDoubt(self);
        let result = commit.await;
        self.end_span(result.as_ref().map(|_| true));
        result.map(drop)
    }

    /// A connection that cannot roll back is closed, which undoes the work too.
    pub(super) async fn roll_back(&self) {
        // During a COPY this is refused. Waiting could deadlock: the COPY may wait for this caller.
        match self.lease.beside_inner_handles().submit(Work::End, Limit::DEFAULT) {
            Ok(answer) => {
                self.end_span(Ok(false));
                let _ = answer.await;
            }
            Err(_) => self.abandon(),
        }
    }

    /// Rolls back without waiting. Does nothing once it has ended.
    pub(super) fn abandon(&self) {
        self.lease.end();
        self.end_span(Ok(false));
    }

    /// Only the first end counts.
    pub(super) fn end_span(&self, is_committed: Result<bool, &Error>) {
        if self.owns_span {
            self.lease.span.end(is_committed);
        }
    }
}

/// Ends the span with an unknown outcome if a commit's future is dropped. After an answer, the span
/// has ended already.
struct InDoubt<'a>(&'a RollbackGuard);

impl Drop for InDoubt<'_> {
    fn drop(&mut self) {
        if self.0.owns_span && self.0.lease.span.get().is_some() {
            self.0.end_span(Err(&PoolFault::CommitDropped.into_error()));
        }
    }
}

impl Drop for RollbackGuard {
    fn drop(&mut self) {
        self.abandon();
    }
}
