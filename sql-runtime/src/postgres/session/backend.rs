//! The server's process at the other end: waiting for its replies, and cancelling its work.
//!
//! A cancel request may arrive late and hit the next statement. So a connection on which one was
//! sent is never used again, and none is sent until a limit has run out.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use futures_util::future::select;
use tokio::time::{sleep, timeout};
use tokio_postgres::Client;
use tokio_postgres::error::SqlState;

use super::caller::Caller;
use super::fault::SessionFault;
use super::limit::Limit;
use super::link::Link;
use super::reader::Reader;
use super::task::{TICK, Task};
use crate::error::{Error, ErrorKind, Fault, Result};
use crate::postgres::socket::failure::state_of;
use crate::postgres::socket::route::Route;
use crate::postgres::socket::wire::Wire;
use crate::postgres::statement::execute::command;
use crate::postgres::statement::fault::Refusal;

/// How long work may go on after its caller was seen to have left.
const WITHOUT_CALLER: Duration = TICK;

/// How long the reply to a cancelled statement may take. It tells whether the statement ran.
const AFTER_CANCEL: Duration = Duration::from_millis(500);

/// How long to go on asking a server to cancel.
const CANCEL_FOR: Duration = Duration::from_secs(5);

/// A limit of this length may run over by a tick.
const LONG_LIMIT: Duration = Duration::from_secs(5);

/// How long a goodbye to the server may take.
const GOODBYE: Duration = Duration::from_secs(1);

pub(crate) struct Backend<'c> {
    client: Link<'c>,
    route: Route,
    wire: Arc<Wire>,
    reader: Arc<Reader>,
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

pub(crate) fn connection_closed() -> Error {
    SessionFault::ConnectionClosed.into_error()
}

impl<'c> Backend<'c> {
    pub(super) fn new(
        client: Client,
        route: Route,
        wire: Arc<Wire>,
        reader: Arc<Reader>,
        task: Arc<Task>,
        statement_timeout: Duration,
    ) -> Self {
        Self {
            client: Link::Own(Arc::new(client)),
            route,
            wire,
            reader,
            task,
            state: State::Open,
            statement_timeout,
            caller: Caller::default(),
            unwanted_since: None,
        }
    }

    #[inline]
    pub(crate) fn client(&self) -> &Link<'c> {
        &self.client
    }

    #[inline]
    pub(crate) fn wire(&self) -> &Arc<Wire> {
        &self.wire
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
        matches!(self.state, State::Open) && !self.client.is_closed()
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
            State::Open if !self.client.is_closed() => Ok(()),
            State::Cancelled { why, .. } => {
                Err(SessionFault::ClosedByCancel(why.message().into()).into_error())
            }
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
        let client = self.client.clone();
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
            return Err(why.clone().with_outcome_unknown(true));
        }
        if self.wire.has_other_encoding() {
            self.close();
            let error = Refusal::OtherEncoding.into_error().context("the connection was closed");
            return Err(error.with_outcome_unknown(self.wire.is_idle()));
        }
        if self.reader.saw_unconfirmed_commit() {
            self.close();
            return Err(SessionFault::UnconfirmedCommit.into_error().with_outcome_unknown(true));
        }
        Ok(())
    }

    #[cold]
    fn explain(&mut self, error: Error) -> Error {
        let is_unknown = error.is_outcome_unknown();
        if let State::Cancelled { why, .. } = &self.state {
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

    /// Whether the server has a transaction open, after the last statement.
    pub(super) async fn is_in_transaction(&mut self) -> bool {
        if !self.wire.is_settled() && self.is_usable() {
            let client = self.client.clone();
            let wire = self.wire.clone();
            let settled = poll_fn(|cx| {
                wire.wake_at_error(cx.waker());
                let is_over = wire.is_settled() || client.is_closed();
                if is_over { Poll::Ready(Ok(())) } else { Poll::Pending }
            });
            let _ = self.wait(Limit::DEFAULT, pin!(settled)).await;
        }
        self.is_usable() && !self.wire.is_idle()
    }

    /// Closes a connection on which nothing runs.
    pub(crate) fn close(&mut self) {
        if matches!(self.state, State::Open) {
            self.state = State::Closed;
            self.reader.stop();
        }
    }

    /// Stops whatever runs, and then closes the connection. It needs no place in the pool.
    fn cancel(&mut self, why: Error) {
        if !matches!(self.state, State::Open) {
            return;
        }
        self.state = State::Cancelled { why, replies_due: Instant::now() + AFTER_CANCEL };
        let Link::Own(client) = self.client.clone() else { return };
        let route = self.route.clone();
        let reader = self.reader.clone();
        self.task.background().spawn(async move {
            let _ = timeout(CANCEL_FOR, cancel_until_idle(&client, &route)).await;
            reader.stop();
        });
    }
}

/// One request is not enough: it may overtake its statement, and more statements may be queued.
async fn cancel_until_idle(client: &Client, route: &Route) {
    let cancel = async {
        let mut pause = Duration::from_millis(10);
        loop {
            let _ = timeout(CANCEL_FOR / 2, route.send_cancel(&client.cancel_token())).await;
            sleep(pause).await;
            pause = (pause * 5).min(TICK);
        }
    };
    select(pin!(client.check_connection()), pin!(cancel)).await;
}

/// The driver says goodbye once its `Client` is gone, which a server that stalls must not hold up.
impl Drop for Backend<'_> {
    fn drop(&mut self) {
        if matches!(self.state, State::Open) {
            let reader = self.reader.clone();
            self.task.background().spawn(async move {
                sleep(GOODBYE).await;
                reader.stop();
            });
        }
    }
}
