//! A connection that stays with one caller: for a `Connection`, or for a transaction.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::fault::PoolFault;
use crate::client::ended;
use crate::error::{Fault, Result};
use crate::observe::Observers;
use crate::postgres::session::backend::connection_closed;
use crate::postgres::session::caller::{Answer, Caller};
use crate::postgres::session::inbox::{Access, Inbox, Request, Work};
use crate::postgres::session::limit::Limit;
use crate::postgres::session::nesting::HandleId;
use crate::postgres::session::shared::Shared;
use crate::postgres::session::submit::{Submit, run_job};
use crate::postgres::session::worker::CLEANUP_LIMIT;

/// One handle on the connection. The connection goes back when the outermost one ends, or when
/// all of them are dropped.
#[derive(Clone)]
pub(super) struct Lease {
    connection: Arc<Leased>,
    handle: HandleId,
}

struct Leased {
    inbox: Arc<Inbox>,
    observers: Arc<Observers>,
    outermost: HandleId,
    /// Whether the connection has gone back, and may be another caller's.
    is_over: AtomicBool,
    is_copying: AtomicBool,
    statement_timeout: Mutex<Duration>,
}

impl Lease {
    pub(super) fn new(shared: &Shared, inbox: &Arc<Inbox>, handle: HandleId) -> Self {
        let connection = Arc::new(Leased {
            inbox: inbox.clone(),
            observers: shared.observers().clone(),
            outermost: handle,
            is_over: AtomicBool::new(false),
            is_copying: AtomicBool::new(false),
            statement_timeout: Mutex::new(shared.config().statement_timeout),
        });
        Self { connection, handle }
    }

    pub(super) fn handle(&self) -> HandleId {
        self.handle
    }

    /// Closes the outermost handle, whatever clones of it there are.
    pub(super) fn end(&self) {
        self.outermost().submit_and_forget(Work::End(self.connection.outermost));
        self.connection.is_over.store(true, Ordering::Release);
    }

    pub(super) fn outermost(&self) -> Self {
        Self { connection: self.connection.clone(), handle: self.connection.outermost }
    }

    /// A handle that is yet to be begun. Made first, so that a dropped caller still ends it.
    pub(super) fn new_inner_handle(&self) -> Begun {
        Begun::new(Self { connection: self.connection.clone(), handle: HandleId::new() })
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

    /// Refuses other work for as long as it lives. A COPY's source may read from this very
    /// connection, and the two would wait for each other.
    pub(super) fn reserve_for_copy(&self) -> Result<impl Submit> {
        if self.connection.is_copying.swap(true, Ordering::AcqRel) {
            return Err(PoolFault::CopyUnderWay.into_error());
        }
        Ok(Copying(self))
    }

    /// Queues work that nobody waits for.
    pub(super) fn submit_and_forget(&self, work: Work) {
        self.connection.submit_and_forget(work, self.handle);
    }

    #[inline]
    fn submit_unless_copying(&self, work: Work, access: Access, limit: Limit) -> Result<Answer> {
        if self.connection.is_copying.load(Ordering::Acquire) {
            return Err(PoolFault::CopyUnderWay.into_error());
        }
        self.connection.submit(work, access, limit)
    }
}

impl Submit for Lease {
    #[inline]
    fn submit(&self, work: Work, limit: Limit) -> Result<Answer> {
        self.submit_unless_copying(work, Access::Innermost(self.handle), limit)
    }
}

impl Leased {
    #[inline]
    fn submit(&self, work: Work, access: Access, limit: Limit) -> Result<Answer> {
        if self.is_over.load(Ordering::Acquire) {
            return Err(ended());
        }
        let (caller, answer) = Caller::new(&self.observers);
        match self.inbox.push(Request { work, access, limit, caller }) {
            Some(_) => Err(connection_closed()),
            None => Ok(answer),
        }
    }

    fn submit_and_forget(&self, work: Work, handle: HandleId) {
        if !self.is_over.load(Ordering::Acquire) {
            drop(self.inbox.push_from(
                Handle::try_current().ok().as_ref(),
                Request {
                    work,
                    access: Access::Open(handle),
                    limit: Limit::each(CLEANUP_LIMIT),
                    caller: Caller::nobody(&self.observers),
                },
            ));
        }
    }
}

impl Drop for Leased {
    fn drop(&mut self) {
        self.submit_and_forget(Work::End(self.outermost), self.outermost);
    }
}

struct Beside<'a>(&'a Lease);

impl Submit for Beside<'_> {
    fn submit(&self, work: Work, limit: Limit) -> Result<Answer> {
        self.0.submit_unless_copying(work, Access::Open(self.0.handle), limit)
    }
}

struct Copying<'a>(&'a Lease);

impl Submit for Copying<'_> {
    fn submit(&self, work: Work, limit: Limit) -> Result<Answer> {
        self.0.connection.submit(work, Access::Innermost(self.0.handle), limit)
    }
}

impl Drop for Copying<'_> {
    fn drop(&mut self) {
        self.0.connection.is_copying.store(false, Ordering::Release);
    }
}

/// The right to end a transaction or a savepoint. Dropping it rolls back.
pub(super) struct Begun {
    lease: Lease,
    has_ended: AtomicBool,
}

impl Begun {
    pub(super) fn new(lease: Lease) -> Self {
        Self { lease, has_ended: AtomicBool::new(false) }
    }

    pub(super) fn lease(&self) -> &Lease {
        &self.lease
    }

    pub(super) async fn commit(&self) -> Result<()> {
        self.lease.submit(Work::Commit(self.lease.handle), Limit::DEFAULT)?.await?;
        self.mark_ended();
        Ok(())
    }

    /// A connection that cannot roll back is closed, which undoes the work too.
    pub(super) async fn roll_back(&self) {
        let Lease { connection, handle } = &self.lease;
        if connection.is_copying.load(Ordering::Acquire) {
            // The COPY may be waiting for this very caller.
            return self.abandon();
        }
        let answer = connection.submit(Work::End(*handle), Access::Open(*handle), Limit::DEFAULT);
        self.mark_ended();
        if let Ok(answer) = answer {
            let _ = answer.await;
        }
    }

    /// Rolls back without waiting. Does nothing once it has ended.
    pub(super) fn abandon(&self) {
        if !self.has_ended.load(Ordering::Acquire) {
            self.lease.submit_and_forget(Work::End(self.lease.handle));
            self.mark_ended();
        }
    }

    fn mark_ended(&self) {
        self.has_ended.store(true, Ordering::Release);
        if self.lease.handle == self.lease.connection.outermost {
            self.lease.connection.is_over.store(true, Ordering::Release);
        }
    }
}

impl Drop for Begun {
    fn drop(&mut self) {
        self.abandon();
    }
}
