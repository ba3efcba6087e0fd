//! The server's process at the other end: waiting for its replies, and cancelling its work.
//!
//! A cancel request may arrive late and hit the next statement. So a connection on which one was
//! sent is never used again unless it is borrowed, and none is sent until a limit has run out.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio_postgres::error::SqlState;

use super::caller::Caller;
use super::fault::SessionFault;
use super::limit::Limit;
use crate::error::{Error, ErrorKind, Fault, Result};
use crate::postgres::link::Link;
use crate::postgres::link::fault::connection_closed;
use crate::postgres::link::send::command;
use crate::postgres::socket::failure::state_of;
use crate::postgres::socket::wire::Wire;
use crate::postgres::statement::fault::Refusal;
use crate::task::{TICK, Task};

/// How long work may go on after its caller was seen to have left.
const WITHOUT_CALLER: Duration = TICK;

/// How long the reply to a cancelled statement may take. It tells whether the statement ran.
const AFTER_CANCEL: Duration = Duration::from_millis(500);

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
}

enum State {
    Open,
    Cancelled { why: Error, replies_due: Instant },
    Closed,
}

/// The wait for one reply.
pub(super) struct Wait {
    limit: Limit,
    is_new: bool,
    started: Option<Instant>,
}

impl Wait {
    #[inline]
    pub(super) fn new(limit: Limit) -> Self {
        Self { limit, is_new: true, started: None }
    }
}

impl<'c> Backend<'c> {
    pub(super) fn new(link: Arc<dyn Link + 'c>, task: Arc<Task>) -> Self {
        Self {
            link,
            task,
            state: State::Open,
            statement_timeout: Duration::MAX,
            caller: Caller::default(),
            unwanted_since: None,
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
    pub(super) fn give_up_claim(&self) {
        if self.is_usable() {
            self.link.give_up_claim();
        }
    }

    #[inline]
    pub(super) fn caller(&self) -> &Caller {
        &self.caller
    }

    /// Returns the caller before.
    #[inline]
    pub(super) fn replace_caller(&mut self, caller: Caller) -> Caller {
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

    pub(super) fn was_cancelled(&self) -> bool {
        matches!(self.state, State::Cancelled { .. })
    }

    /// Fails if nothing may be sent any more.
    #[inline]
    pub(super) fn check_open(&self, limit: Limit) -> Result<()> {
        if limit.has_passed() {
            return Err(limit.exceeded());
        }
        match &self.state {
            State::Open if !self.link.is_closed() => self.link.check_is_free(),
            State::Cancelled { why, .. } => Err(self.link.after_cancel(why.message().into())),
            _ => Err(connection_closed()),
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
        poll_fn(move |cx| self.poll_reply(&mut wait, reply.as_mut(), cx))
    }

    #[inline]
    pub(super) fn poll_reply<T>(
        &mut self,
        wait: &mut Wait,
        reply: Pin<&mut (impl Future<Output = Result<T>> + ?Sized)>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T>> {
        match reply.poll(cx) {
            Poll::Ready(Ok(value)) => Poll::Ready(self.check_success().map(|()| value)),
            Poll::Ready(Err(error)) => Poll::Ready(Err(self.explain(error))),
            // Most replies come at the next wake, and need no look at the clock.
            Poll::Pending
                if std::mem::take(&mut wait.is_new) && self.is_in_no_hurry(wait.limit) =>
            {
                self.task.wake_worker_soon();
                Poll::Pending
            }
            Poll::Pending => self.poll_overdue(wait).map(Err),
        }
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

    /// After a cancel, the server's success may hide that a standby never confirmed the commit.
    #[inline]
    fn check_success(&mut self) -> Result<()> {
        if let State::Cancelled { why, .. } = &self.state {
            self.link.stop_cancelling();
            return Err(why.clone().with_outcome_unknown(true));
        }
        if self.wire().has_other_encoding() {
            self.close();
            let error = Refusal::OtherEncoding.into_error().context("the connection is given up");
            return Err(error.with_outcome_unknown(self.wire().is_idle()));
        }
        if self.wire().has_unconfirmed_commit() {
            self.close();
            return Err(SessionFault::UnconfirmedCommit.into_error().with_outcome_unknown(true));
        }
        Ok(())
    }

    #[cold]
    fn explain(&mut self, error: Error) -> Error {
        let is_unknown = error.is_outcome_unknown();
        if let State::Cancelled { why, .. } = &self.state {
            self.link.stop_cancelling();
            if is_unknown || state_of(&error) == Some(SqlState::QUERY_CANCELED) {
                return why.clone().with_outcome_unknown(is_unknown);
            }
        } else if error.kind() == ErrorKind::ConnectionLost {
            self.close();
        }
        error
    }

    /// Ready when there is no use in waiting any longer.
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
            State::Cancelled { why, replies_due } if *replies_due <= now => {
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
        poll_fn(|cx| {
            if limit.has_passed() {
                self.cancel(limit.exceeded());
                return Poll::Ready(Err(limit.exceeded().with_outcome_unknown(true)));
            }
            if let Some(deadline) = limit.deadline() {
                self.task.wake_worker_by(deadline);
            }
            work.as_mut().poll(cx).map(Ok)
        })
        .await
    }

    /// Has the wire learn the state of the server's transaction, after the last statement.
    pub(super) async fn update_status(&mut self, limit: Limit) -> Result<()> {
        let link = self.link.clone();
        let updated = self.request(limit, link.update_status()).await;
        updated.map_err(|error| error.with_outcome_unknown(false))
    }

    /// Whether the server has a transaction open, after the last statement.
    pub(super) async fn is_in_transaction(&mut self) -> bool {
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
    pub(super) fn cancel(&mut self, why: Error) {
        if matches!(self.state, State::Open) {
            self.state = State::Cancelled { why, replies_due: Instant::now() + AFTER_CANCEL };
            self.link.clone().cancel();
        }
    }
}
