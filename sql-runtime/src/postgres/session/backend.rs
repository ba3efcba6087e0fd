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
use super::cancel::{Cancelling, cancel_until_idle};
use super::claim::Claim;
use super::fault::SessionFault;
use super::limit::Limit;
use super::link::Link;
use super::reader::Reader;
use crate::error::{Error, ErrorKind, Fault, Result};
use crate::postgres::socket::ask;
use crate::postgres::socket::failure::state_of;
use crate::postgres::socket::route::Route;
use crate::postgres::socket::wire::Wire;
use crate::postgres::statement::execute::command;
use crate::postgres::statement::fault::Refusal;
use crate::task::{TICK, Task};

/// How long work may go on after its caller was seen to have left.
const WITHOUT_CALLER: Duration = TICK;

/// How long the reply to a cancelled statement may take. It tells whether the statement ran.
const AFTER_CANCEL: Duration = Duration::from_millis(500);

/// A limit of this length may run over by a tick.
const LONG_LIMIT: Duration = Duration::from_secs(5);

/// How long a goodbye to the server may take.
const GOODBYE: Duration = Duration::from_secs(1);

pub(crate) struct Backend<'c> {
    client: Link<'c>,
    /// `None` on a foreign connection.
    socket: Option<OwnSocket>,
    wire: Arc<Wire>,
    task: Arc<Task>,
    state: State,
    statement_timeout: Duration,
    /// Whose request is being carried out.
    caller: Caller,
    unwanted_since: Option<Instant>,
    /// These two are for a borrowed connection.
    claim: Option<Claim<'c>>,
    cancelling: Option<Cancelling>,
}

#[derive(Clone)]
pub(super) struct OwnSocket {
    pub(super) route: Route,
    pub(super) reader: Arc<Reader>,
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
        client: Link<'c>,
        wire: Arc<Wire>,
        socket: Option<OwnSocket>,
        task: Arc<Task>,
    ) -> Self {
        Self {
            client,
            socket,
            wire,
            task,
            state: State::Open,
            statement_timeout: Duration::MAX,
            caller: Caller::default(),
            unwanted_since: None,
            claim: None,
            cancelling: None,
        }
    }

    #[inline]
    pub(crate) fn is_foreign(&self) -> bool {
        self.socket.is_none()
    }

    #[inline]
    pub(crate) fn is_borrowed(&self) -> bool {
        matches!(self.client, Link::Borrowed(_))
    }

    /// For right before our outermost transaction begins. `undo` gives the SQL that rolls it back.
    #[inline]
    pub(super) fn claim(&mut self, undo: impl FnOnce() -> String) -> Result<()> {
        if let (Link::Borrowed(client), None) = (&self.client, &self.claim) {
            let client = *client;
            self.check_open(Limit::DEFAULT)?;
            self.claim = Some(
                Claim::take(client, undo()).ok_or_else(|| SessionFault::Claimed.into_error())?,
            );
        }
        Ok(())
    }

    /// For right before that transaction's end is sent, if it can be.
    #[inline]
    pub(super) fn give_up_claim(&mut self) {
        if self.claim.is_some()
            && self.is_usable()
            && let Some(claim) = self.claim.take()
        {
            claim.give_up();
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
            State::Open
                if self.is_borrowed() && self.claim.is_none() && Claim::is_taken(&self.client) =>
            {
                Err(SessionFault::Claimed.into_error())
            }
            State::Open if !self.client.is_closed() => Ok(()),
            State::Cancelled { why, .. } if self.is_borrowed() => {
                Err(SessionFault::GivenUp(why.message().into()).into_error())
            }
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
            self.cancelling.iter_mut().for_each(Cancelling::stop);
            return Err(why.clone().with_outcome_unknown(true));
        }
        if self.wire.has_other_encoding() {
            self.close();
            let error = Refusal::OtherEncoding.into_error();
            let error =
                if self.is_borrowed() { error } else { error.context("the connection was closed") };
            return Err(error.with_outcome_unknown(self.wire.is_idle()));
        }
        if self.socket.as_ref().is_some_and(|socket| socket.reader.saw_unconfirmed_commit()) {
            self.close();
            return Err(SessionFault::UnconfirmedCommit.into_error().with_outcome_unknown(true));
        }
        Ok(())
    }

    #[cold]
    fn explain(&mut self, error: Error) -> Error {
        let is_unknown = error.is_outcome_unknown();
        if let State::Cancelled { why, .. } = &self.state {
            self.cancelling.iter_mut().for_each(Cancelling::stop);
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
        if self.is_foreign() {
            if Box::pin(self.ask(Limit::DEFAULT)).await.is_err() {
                self.close();
            }
        } else if !self.wire.ready_since_error() && self.is_usable() {
            let client = self.client.clone();
            let wire = self.wire.clone();
            let settled = poll_fn(|cx| {
                wire.wake_at_error(cx.waker());
                let is_over = wire.ready_since_error() || client.is_closed();
                if is_over { Poll::Ready(Ok(())) } else { Poll::Pending }
            });
            let _ = self.wait(Limit::DEFAULT, pin!(settled)).await;
        }
        self.is_usable() && !self.wire.is_idle()
    }

    /// Asks a foreign connection whether a transaction is open, and returns a hash of its settings.
    pub(super) async fn ask(&mut self, limit: Limit) -> Result<u64> {
        let (client, wire) = (self.client.clone(), self.wire.clone());
        self.request(limit, ask::status(&client, &wire))
            .await
            .map_err(|error| error.with_outcome_unknown(false))
    }

    /// Closes a connection on which nothing runs. A borrowed one is only left alone from here on.
    pub(crate) fn close(&mut self) {
        if matches!(self.state, State::Open) {
            self.state = State::Closed;
            if let Some(socket) = &self.socket {
                socket.reader.stop();
            }
        }
    }

    /// Stops whatever runs, and then closes the connection. It needs no place in the pool.
    pub(super) fn cancel(&mut self, why: Error) {
        if !matches!(self.state, State::Open) {
            return;
        }
        self.state = State::Cancelled { why, replies_due: Instant::now() + AFTER_CANCEL };
        let background = self.task.threads();
        let client: Link<'static> = match self.client.clone() {
            Link::Own(client) => Link::Own(client),
            Link::Lent(loan) => Link::Lent(loan),
            // Our first question is still waiting, so what runs is the program's.
            Link::Borrowed(_) if !self.wire.has_status() => return,
            Link::Borrowed(client) => {
                self.cancelling = Some(Cancelling::start(client.cancel_token(), background));
                return;
            }
        };
        let socket = self.socket.clone();
        background
            .spawn(async move {
                cancel_until_idle(&client, socket.as_ref().map(|socket| &socket.route)).await;
                if let Some(socket) = &socket {
                    socket.reader.stop();
                }
            })
            .detach();
    }

    /// Waits until the program can go on with a borrowed connection.
    pub(super) async fn outwait_cancel(&mut self) {
        if let Some(cancelling) = self.cancelling.take() {
            cancelling.outwait().await;
        }
    }

    /// Ends a connection whose replies have got out of step with its requests. The driver does that
    /// by itself at a reply that nothing waits for, so on a borrowed one, this sends nothing until then.
    pub(crate) async fn close_out_of_step(&mut self) {
        self.close();
        let give_up = Instant::now() + GOODBYE;
        poll_fn(|_| {
            if !self.is_borrowed() || self.client.is_closed() || Instant::now() > give_up {
                return Poll::Ready(());
            }
            self.task.wake_worker_soon();
            Poll::Pending
        })
        .await;
    }
}

/// The driver says goodbye once its `Client` is gone, which a server that stalls must not hold up.
impl Drop for Backend<'_> {
    fn drop(&mut self) {
        if let (State::Open, Some(OwnSocket { reader, .. })) = (&self.state, self.socket.take()) {
            self.task.threads().after(GOODBYE, move || reader.stop());
        }
    }
}
