//! The server's process at the other end: waiting for its replies, and cancelling its work.
//!
//! A cancel request may arrive late and hit the next statement. So a connection on which one was
//! sent is never used again unless it is borrowed, and none is sent until a limit has run out.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use tokio_postgres::error::SqlState;

use super::caller::{Caller, unanswered};
use super::limit::Limit;
use crate::error::{Error, ErrorKind, Fault, Result};
use crate::postgres::link::Link;
use crate::postgres::link::send::command;
use crate::postgres::session::fault::SessionFault;
use crate::postgres::socket::failure::state_of;
use crate::postgres::socket::preamble::Preamble;
use crate::postgres::socket::wire::Wire;
use crate::postgres::statement::fault::Refusal;
use crate::postgres::statement::settings::blame_settings;
use crate::task::{TICK, Task};

/// How long work may go on after its caller was seen to have left.
const WITHOUT_CALLER: Duration = TICK;

/// How long the reply to a cancelled statement may take. It tells whether the statement ran.
const AFTER_CANCEL: Duration = Duration::from_millis(500);

/// How long a connection that has been idle gets to show that it is alive.
const PING_LIMIT: Duration = Duration::from_secs(1);

/// A limit of this length may run over by a tick.
const LONG_LIMIT: Duration = Duration::from_secs(5);

pub(crate) struct Backend<'c> {
    link: Arc<dyn Link + 'c>,
    task: Arc<Task>,
    state: State,
    statement_timeout: Duration,
    /// Whose request is being carried out.
    caller: Caller,
    unwanted_since: Option<Instant>,
    is_lost: bool,
}

enum State {
    Open,
    Cancelled { why: Error, replies_due: Instant, is_answered: bool },
    Closed,
}

/// The wait for one reply.
pub(crate) struct Wait {
    limit: Limit,
    is_new: bool,
    started: Option<Instant>,
}

impl Wait {
    #[inline]
    pub(crate) fn new(limit: Limit) -> Self {
        Self { limit, is_new: true, started: None }
    }
}

impl<'c> Backend<'c> {
    pub(crate) fn new(link: Arc<dyn Link + 'c>, task: Arc<Task>) -> Self {
        Self {
            link,
            task,
            state: State::Open,
            statement_timeout: Duration::MAX,
            caller: Caller::default(),
            unwanted_since: None,
            is_lost: false,
        }
    }

    #[inline]
    pub(crate) fn link(&self) -> &Arc<dyn Link + 'c> {
        &self.link
    }

    #[inline]
    pub(crate) fn wire(&self) -> &Wire {
        self.link.wire()
    }

    /// For right before the end of our outermost transaction is sent, if it can be.
    pub(crate) fn give_up_claim(&self) {
        if self.is_usable() {
            self.link.give_up_claim();
        }
    }

    /// Replaces the socket's preamble, and returns whether one was waiting.
    ///
    /// Every statement must have been answered. One that was given up on may be unwritten yet, and
    /// must not go without its preamble, so then this does nothing.
    pub(crate) fn set_preamble(&self, preamble: Option<Preamble>) -> bool {
        self.is_usable() && self.wire().preamble().put(preamble)
    }

    #[inline]
    pub(crate) fn caller(&mut self) -> &mut Caller {
        &mut self.caller
    }

    /// Returns the caller before.
    #[inline]
    pub(crate) fn replace_caller(&mut self, caller: Caller) -> Caller {
        self.unwanted_since = None;
        std::mem::replace(&mut self.caller, caller)
    }

    pub(crate) fn set_statement_timeout(&mut self, limit: Duration) {
        self.statement_timeout = limit;
    }

    #[inline]
    pub(crate) fn is_usable(&self) -> bool {
        matches!(self.state, State::Open) && !self.link.is_closed()
    }

    pub(crate) fn was_cancelled(&self) -> bool {
        matches!(self.state, State::Cancelled { .. })
    }

    /// Whether the connection broke or fell silent, with no word from the server.
    #[inline]
    pub(crate) fn is_lost(&self) -> bool {
        self.is_lost
    }

    /// Fails if nothing may be sent any more.
    #[inline]
    pub(crate) fn check_open(&self, limit: Limit) -> Result<()> {
        if limit.has_passed() {
            return Err(limit.exceeded());
        }
        match &self.state {
            State::Open if !self.link.is_closed() => self.link.check_is_free(),
            State::Cancelled { why, .. } => Err(self.link.after_cancel(why.message().into())),
            _ => Err(self.link.why_closed()),
        }
    }

    /// Sends a request, and waits for its reply.
    pub(crate) async fn request<T>(
        &mut self,
        limit: Limit,
        request: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        self.check_open(limit)?;
        self.wait(limit, pin!(request)).await
    }

    /// Runs SQL of our own that returns nothing, and that observers do not see.
    pub(crate) async fn command(&mut self, limit: Limit, sql: &str) -> Result<()> {
        let client = self.link.clone();
        self.request(limit, command(&client, sql)).await
    }

    /// Waits for a reply. If the limit runs out or the caller leaves, the statement is cancelled.
    #[inline]
    pub(crate) fn wait<T>(
        &mut self,
        limit: Limit,
        mut reply: Pin<&mut impl Future<Output = Result<T>>>,
    ) -> impl Future<Output = Result<T>> {
        let mut wait = Wait::new(limit);
        poll_fn(move |cx| match reply.as_mut().poll(cx) {
            Poll::Ready(reply) => Poll::Ready(self.check_reply(reply)),
            Poll::Pending => self.poll_limit(&mut wait).map(Err),
        })
    }

    /// For while a reply is pending. Ready when there is no use in waiting any longer.
    #[inline]
    pub(crate) fn poll_limit(&mut self, wait: &mut Wait) -> Poll<Error> {
        // Most replies come at the next wake, and need no look at the clock.
        if std::mem::take(&mut wait.is_new) && self.is_in_no_hurry(wait.limit) {
            self.task.wake_worker_soon();
            return Poll::Pending;
        }
        self.poll_overdue(wait)
    }

    /// Whether it does no harm to start counting a tick late.
    #[inline]
    fn is_in_no_hurry(&self, limit: Limit) -> bool {
        limit.deadline().is_none()
            && limit.or(self.statement_timeout).length() >= LONG_LIMIT
            && matches!(self.state, State::Open)
            && self.unwanted_since.is_none()
            && !self.caller.has_left()
    }

    /// Turns a reply into an error where it does not mean what it says.
    #[inline]
    pub(crate) fn check_reply<T>(&mut self, reply: Result<T>) -> Result<T> {
        match reply {
            Ok(value) if !self.was_cancelled() => self.check_success().map(|()| value),
            reply => self.check_doubtful_reply(reply),
        }
    }

    #[cold]
    fn check_doubtful_reply<T>(&mut self, reply: Result<T>) -> Result<T> {
        if let State::Cancelled { why, is_answered, .. } = &mut self.state {
            self.link.stop_cancelling();
            let was_behind = std::mem::replace(is_answered, true);
            let mut why = why.clone();
            if was_behind {
                why = why.context("it was cancelled with a statement ahead of it");
            }
            match &reply {
                Err(error) if error.is_outcome_unknown() => {}
                Err(error) if state_of(error) == Some(SqlState::QUERY_CANCELED) => {
                    return Err(why);
                }
                Err(_) => return reply,
                // Otherwise the success may hide that a standby never confirmed the commit.
                Ok(_) if was_behind && self.link.hears_warnings() && self.link.wire().is_idle() => {
                    return self.check_success().and(reply);
                }
                Ok(_) => {}
            }
            return Err(why.with_outcome_unknown(true));
        }
        reply.map_err(|error| {
            if error.kind() == ErrorKind::ConnectionLost {
                self.is_lost |= error.code().is_none() && self.link.is_closed();
                self.close();
            }
            if self.wire().preamble().has_failed_settings() { blame_settings(error) } else { error }
        })
    }

    #[inline]
    fn check_success(&mut self) -> Result<()> {
        let wire = self.wire();
        if wire.has_other_encoding() || wire.has_unconfirmed_commit() {
            return Err(self.distrust_success());
        }
        Ok(())
    }

    #[cold]
    fn distrust_success(&mut self) -> Error {
        self.close();
        if self.wire().has_other_encoding() {
            let error = Refusal::OtherEncoding.into_error().context("the connection is given up");
            return error.with_outcome_unknown(self.wire().is_idle());
        }
        SessionFault::UnconfirmedCommit.into_error().with_outcome_unknown(true)
    }

    #[inline(never)]
    fn poll_overdue(&mut self, wait: &mut Wait) -> Poll<Error> {
        let now = Instant::now();
        let limit = wait.limit.or(self.statement_timeout);
        let end = limit.end_of_wait(*wait.started.get_or_insert(now));
        if self.caller.has_left() {
            self.unwanted_since.get_or_insert(now);
        }
        if end.is_some_and(|end| end <= now) {
            self.cancel(limit.exceeded());
        } else if self.unwanted_since.is_some_and(|since| since + WITHOUT_CALLER <= now) {
            self.cancel(SessionFault::Dropped.into_error());
        }
        let look_again = match &self.state {
            State::Cancelled { why, replies_due, is_answered } if *replies_due <= now => {
                self.is_lost |= !is_answered;
                return Poll::Ready(why.clone().with_outcome_unknown(true));
            }
            State::Cancelled { replies_due, .. } => *replies_due,
            State::Closed => now + TICK,
            State::Open => end.map_or(now + TICK, |end| end.min(now + TICK)),
        };
        self.task.wake_worker_by(look_again);
        Poll::Pending
    }

    /// Treats the work from here on as if its caller had left.
    pub(crate) fn mark_unwanted(&mut self) {
        self.unwanted_since.get_or_insert_with(Instant::now);
    }

    /// Waits for the caller to give or take data, which only the query's own deadline hurries.
    pub(crate) async fn wait_for_caller<T>(
        &mut self,
        limit: Limit,
        work: impl Future<Output = T>,
    ) -> Result<T> {
        let mut work = pin!(work);
        poll_fn(|cx| match self.poll_deadline(limit) {
            Poll::Ready(error) => Poll::Ready(Err(error)),
            Poll::Pending => work.as_mut().poll(cx).map(Ok),
        })
        .await
    }

    /// For while the caller holds the work up. Ready when the query's own deadline has passed.
    pub(crate) fn poll_deadline(&mut self, limit: Limit) -> Poll<Error> {
        if limit.has_passed() {
            self.cancel(limit.exceeded());
            return Poll::Ready(limit.exceeded().with_outcome_unknown(true));
        }
        limit.deadline().into_iter().for_each(|deadline| self.task.wake_worker_by(deadline));
        Poll::Pending
    }

    /// Waits for something other than the server, even if the task's runtime stops.
    pub(crate) async fn wait_without_limit<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        self.task.wait_until(None, work).await.unwrap_or_else(|| Err(unanswered()))
    }

    /// Fails unless the server answers soon. It leaves half of the time for another connection.
    pub(crate) async fn ping(&mut self, limit: Limit) -> Result<()> {
        let time = PING_LIMIT.min(limit.left().unwrap_or(Duration::MAX) / 2);
        // A miss in less time would say nothing about the connection.
        if time < PING_LIMIT / 4 {
            return Ok(());
        }
        let end = Instant::now() + time;
        if let Some(Ok(())) = self.task.wait_until(Some(end), self.link.check_connection()).await {
            return Ok(());
        }
        self.is_lost = true;
        self.close();
        Err(self.link.why_closed().with_outcome_unknown(false))
    }

    /// Has the wire learn the state of the server's transaction, after the last statement.
    pub(crate) async fn update_status(&mut self, limit: Limit) -> Result<()> {
        let link = self.link.clone();
        let updated = self.request(limit, link.update_status()).await;
        updated.map_err(|error| error.with_outcome_unknown(false))
    }

    /// Whether the server has a transaction open, after the last statement.
    pub(crate) async fn is_in_transaction(&mut self) -> bool {
        if self.update_status(Limit::DEFAULT).await.is_err() {
            self.close();
        }
        self.is_usable() && !self.wire().is_idle()
    }

    /// Gives up a connection on which nothing runs.
    pub(crate) fn close(&mut self) {
        if matches!(self.state, State::Open) {
            self.state = State::Closed;
            self.link.close();
        }
    }

    /// Stops whatever runs, and gives up the connection.
    pub(crate) fn cancel(&mut self, why: Error) {
        if matches!(self.state, State::Open) {
            let replies_due = Instant::now() + AFTER_CANCEL;
            self.state = State::Cancelled { why, replies_due, is_answered: false };
            self.link.clone().cancel();
        }
    }
}
