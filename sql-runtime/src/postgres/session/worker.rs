//! Takes a connection's requests one by one, and hands the connection back clean or not at all.

use std::future::poll_fn;
use std::ops::ControlFlow;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use sqltag_syntax::Changes;

use super::fault::SessionFault;
use super::handover::hand_over;
use super::queue::inbox::{Access, Inbox, Request, Work};
use super::queue::submit::Submit;
use super::run::path::run_joined;
use super::run::with_begin::WithBegin;
use super::state::nesting::{HandleId, Nesting};
use super::state::session::{Cleanup, Session};
use super::transaction::boundaries::{commit, roll_back, send_begin};
use super::wait::caller::Caller;
use super::wait::durations::TimeLeft;
use super::wait::limit::Limit;
use crate::client::{TransactionOptions, ended};
use crate::error::{Fault, Result};
use crate::postgres::link::fault::connection_closed;
use crate::postgres::link::own::HEAR_WARNINGS;
use crate::postgres::link::send::send_and_forget;
use crate::query::SqlQuery;
use crate::row::Rows;

/// `DISCARD ALL`, less its `DEALLOCATE ALL`, which would take the driver's own statements too.
const RESET: &str = "CLOSE ALL; SET SESSION AUTHORIZATION DEFAULT; RESET ROLE; RESET ALL; UNLISTEN *; \
    SELECT pg_catalog.pg_advisory_unlock_all(); DISCARD TEMP; DISCARD SEQUENCES";

/// How long a reset, or a rollback that nobody waits for, may take.
pub(crate) const CLEANUP_LIMIT: Duration = Duration::from_secs(10);

/// A connection that was dead shows so within this time. A later loss may be the statement's doing.
const DEAD_SHOWS_WITHIN: Duration = Duration::from_secs(2);

/// Is called when the connection is clean, and free for another caller, and says whether the worker
/// goes on. It is dropped when the connection is of no more use.
pub(crate) type Release<'c> =
    Box<dyn FnMut(&Arc<Inbox>, &mut Session<'_>) -> ControlFlow<()> + Send + 'c>;

pub(crate) struct Worker<'c> {
    release: Release<'c>,
    session: Session<'c>,
    inbox: Arc<Inbox>,
    is_checked_out: bool,
    /// Where a transaction goes if this connection is dead at its `BEGIN`.
    pool: Option<Arc<dyn Submit + Send>>,
}

/// What has become of the request that a transaction's `BEGIN` has waited for.
enum AfterBegin {
    /// It is yet to be served.
    Serve,
    Done(Result<Rows>),
    /// The connection was dead, so this transaction needs another.
    MustMove(Nesting),
}

impl<'c> Worker<'c> {
    pub(crate) fn new(mut session: Session<'c>, inbox: Arc<Inbox>, release: Release<'c>) -> Self {
        let is_checked_out = session.nesting().has_handles();
        Self { release, is_checked_out, session, inbox, pool: None }
    }

    pub(crate) fn in_pool(mut self, pool: Arc<dyn Submit + Send>) -> Self {
        self.pool = Some(pool);
        self
    }

    pub(crate) async fn work(mut self) {
        let inbox = self.inbox.clone();
        let last = {
            let mut serving = pin!(self.serve_all());
            poll_fn(|cx| {
                let poll = serving.as_mut().poll(cx);
                inbox.expire_overdue();
                poll
            })
            .await
        };
        self.session.link().hand_back().await;
        // First, so that this caller's next request finds the connection back in the program's pool.
        drop(self);
        if let Some((caller, result)) = last {
            caller.answer(result);
        }
    }

    /// Returns the last answer, if that is yet to be given.
    async fn serve_all(&mut self) -> Option<(Caller, Result<Rows>)> {
        while let Some(Request { mut work, mut access, limit, caller }) = self.next_request().await
        {
            if let Access::Pool { waited, settings, .. } = &mut access {
                self.is_checked_out = true;
                self.session.check_out(*waited, settings.take());
            }
            let is_needless =
                caller.has_left() && !matches!(work, Work::End) && self.may_skip(&access);
            self.session.backend().replace_caller(caller);
            let after_begin = match self.session.nesting().due_begin() {
                Some(options) if !is_needless => {
                    self.begin(options, &mut work, &access, limit).await
                }
                _ => AfterBegin::Serve,
            };
            let result = match after_begin {
                AfterBegin::Serve if is_needless => {
                    Err(self.session.note_failure(SessionFault::PassedOver.into_error()))
                }
                AfterBegin::Serve => self.serve(work, &access, limit).await,
                AfterBegin::Done(result) => result,
                AfterBegin::MustMove(nesting) => {
                    let caller = self.session.backend().replace_caller(Caller::default());
                    self.inbox.put_first(Request { work, access, limit, caller });
                    match Box::pin(self.move_transaction(nesting)).await {
                        ControlFlow::Break(()) => break,
                        ControlFlow::Continue(()) => continue,
                    }
                }
            };
            let caller = self.session.backend().replace_caller(Caller::default());
            if !self.is_checked_out || self.session.nesting().has_handles() {
                caller.answer(result);
                continue;
            }

            self.is_checked_out = false;
            let cleanup = self.session.check_in();
            // First, so that this caller's next request finds the connection free.
            if cleanup == Cleanup::None && (self.release)(&self.inbox, &mut self.session).is_break()
            {
                return Some((caller, result));
            }
            caller.answer(result);
            if cleanup == Cleanup::Close
                || (cleanup == Cleanup::Reset && !Box::pin(self.reset()).await)
            {
                break;
            }
        }
        None
    }

    /// `None` if the connection was retired, or broke while it was idle. The task is woken for each.
    fn next_request(&mut self) -> impl Future<Output = Option<Request>> {
        poll_fn(|_| {
            if !self.is_checked_out && !self.session.backend().is_usable() {
                return Poll::Ready(None);
            }
            self.inbox.pop()
        })
    }

    /// Whether a request whose caller has left can be passed over. Later requests on its handle
    /// count on it, unless that is about to be rolled back.
    fn may_skip(&mut self, access: &Access) -> bool {
        let Some(handle) = access.handle() else { return true };
        let nesting = self.session.nesting();
        let ending = self.inbox.last_to_end().and_then(|ending| nesting.position(&ending));
        ending.is_some_and(|ending| Some(ending) <= nesting.position(handle))
    }

    /// Sends a transaction's `BEGIN` ahead of its first request, and with that if it can.
    async fn begin(
        &mut self,
        options: TransactionOptions,
        work: &mut Work,
        access: &Access,
        limit: Limit,
    ) -> AfterBegin {
        let session = &mut self.session;
        // A request of another handle's is refused, or ends the transaction.
        let Some(handle) = access.handle().filter(|handle| session.nesting().is_innermost(handle))
        else {
            return AfterBegin::Serve;
        };
        session.backend().caller().reporter().expect_begin();
        let (error, may_repeat) = if let Work::Statement(query, kept) = work
            && let Some(with_begin) = WithBegin::admit(session, options, query, limit)
        {
            let sent = Instant::now();
            match with_begin.run(session, &self.inbox, query, kept, limit).await {
                Ok(rows) => return AfterBegin::Done(Ok(rows)),
                Err(error) => (error, sent.elapsed() < DEAD_SHOWS_WITHIN),
            }
        } else {
            match Box::pin(send_begin(session, options, limit)).await {
                Ok(()) => return AfterBegin::Serve,
                Err(error) => (error, !matches!(work, Work::End)),
            }
        };
        let most = session.shared().config().max_connections;
        if may_repeat
            && error.met_dead_connection()
            && !session.backend().was_cancelled()
            && let Some(nesting) = session.nesting().take_to_move(most)
        {
            return AfterBegin::MustMove(nesting);
        }
        if session.nesting().lacks_begin() {
            session.backend().caller().reporter().fail_begin(&error);
        }
        // These close their handle, whatever has gone before.
        if matches!(work, Work::Commit | Work::End) {
            Box::pin(roll_back(session, handle, limit)).await;
        }
        AfterBegin::Done(Err(error))
    }

    /// Says whether this worker goes on, which it does to refuse the requests if there is no other connection.
    async fn move_transaction(&mut self, nesting: Nesting) -> ControlFlow<()> {
        let Some(pool) = &self.pool else { return ControlFlow::Break(()) };
        let settings = self.session.settings().cloned();
        // The pool learns of the loss, and gets the connection's place back.
        self.session.check_in();
        self.release = Box::new(|_, _| ControlFlow::Break(()));
        let Err(error) =
            hand_over(&mut self.session, nesting, settings, &self.inbox, &**pool).await
        else {
            return ControlFlow::Break(());
        };
        if let Some((first, ())) = self.inbox.pop_if(|_| Some(())) {
            first.caller.reporter().fail_begin(&error);
            first.caller.answer(Err(error));
        }
        ControlFlow::Continue(())
    }

    async fn serve(&mut self, work: Work, access: &Access, limit: Limit) -> Result<Rows> {
        let session = &mut self.session;
        match access {
            Access::Pool { was_long_idle: true, .. } => {
                Box::pin(session.backend().ping(limit)).await?
            }
            Access::Pool { .. } => {}
            Access::Innermost(handle) => session.nesting().check_innermost(handle)?,
            Access::Open(handle) => session.nesting().check_open(handle)?,
        }
        match (work, access.handle()) {
            (Work::Statement(query, kept), _) => {
                let started = check_in_time(session, &query, access, limit)?;
                let result = run_joined(session, &self.inbox, &query, &kept, limit).await;
                // A stream goes at its caller's pace.
                if let Some(started) = started.filter(|_| !kept.is_streaming()) {
                    // One that was stopped would have taken longer.
                    let factor = if session.backend().was_cancelled() { 2 } else { 1 };
                    session.shared().durations().add(&query, started.elapsed() * factor);
                }
                return result;
            }
            (Work::Job(job), _) => return job(session, &self.inbox).await,
            (Work::Commit, Some(handle)) => commit(session, handle, limit).await?,
            (Work::End, Some(handle)) => Box::pin(roll_back(session, handle, limit)).await,
            _ => {}
        }
        Ok(Rows::default())
    }

    /// Clears what the last caller has left on the session. Returns whether that worked.
    async fn reset(&mut self) -> bool {
        let Some(client) = self.session.link().for_reset() else { return false };
        let nobody = Caller::nobody(self.session.shared().observers(), None);
        self.session.backend().replace_caller(nobody);
        let reset =
            self.session.own_statement(RESET, Changes::default(), Limit::each(CLEANUP_LIMIT));
        if reset.await.is_err() {
            return false;
        }
        // Waiting through the backend keeps the reader going, even if its runtime falls idle.
        let shared = self.session.shared().clone();
        let setup = pin!(shared.set_up_again(client.clone()));
        match self.session.backend().wait(Limit::each(Duration::MAX), setup).await {
            // The function may have set something else this time.
            Ok(true) => self.session.swap_cache(&mut shared.new_cache()),
            Ok(false) => {}
            Err(error) => {
                self.session.backend().cancel(error);
                return false;
            }
        }
        send_and_forget(&client, HEAR_WARNINGS);
        self.session.note_reset();
        (self.release)(&self.inbox, &mut self.session).is_continue()
    }
}

/// Fails a statement of the pool's that has waited too long to finish before its deadline. Returns
/// the time, if it has one.
#[inline]
fn check_in_time(
    session: &Session<'_>,
    query: &SqlQuery,
    access: &Access,
    limit: Limit,
) -> Result<Option<Instant>> {
    let (&Access::Pool { waited, .. }, Some(_)) = (access, limit.deadline()) else {
        return Ok(None);
    };
    if !waited.is_zero()
        && session.shared().durations().time_left(query, limit) == Some(TimeLeft::TooLittle)
    {
        return Err(SessionFault::TooLate(waited).into_error().with_unserved(Some(waited)));
    }
    Ok(Some(Instant::now()))
}

impl Drop for Worker<'_> {
    fn drop(&mut self) {
        for request in self.inbox.close() {
            let has_ended = request.access.handle().is_some_and(HandleId::has_ended);
            request.caller.answer(Err(if has_ended { ended() } else { connection_closed() }));
        }
    }
}
