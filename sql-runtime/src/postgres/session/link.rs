//! One open connection: waiting on it safely, and cancelling what runs on it.

use std::borrow::Borrow;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::select;
use tokio::runtime::Handle;
use tokio::sync::{mpsc, watch};
use tokio::task::AbortHandle;
use tokio::time::timeout;
use tokio_postgres::error::SqlState;
use tokio_postgres::{AsyncMessage, SimpleQueryMessage};

use super::limit::{Limit, Ticker};
use crate::error::{Error, ErrorKind, Result};
use crate::observe::{Notice, Observers};
use crate::postgres::socket::connect::Login;
use crate::postgres::socket::failure;
use crate::postgres::socket::route::Route;
use crate::postgres::socket::stream::Socket;

/// How long the reply to a cancelled statement may take. It tells whether the statement ran.
const GRACE: Duration = Duration::from_millis(500);

/// How long to go on asking a server to cancel.
const CANCEL_FOR: Duration = Duration::from_secs(5);

pub(crate) type Reply<T> = Result<T, tokio_postgres::Error>;

/// Where the task that reads a connection sends what no statement asked for.
#[derive(Clone)]
pub(crate) struct Pump {
    pub(crate) observers: Arc<Observers>,
    pub(crate) notifications: Option<mpsc::Sender<tokio_postgres::Notification>>,
    /// Held until the socket closes, so that closing the pool can wait for that.
    pub(crate) alive: watch::Receiver<bool>,
}

pub(crate) struct Link {
    pub(crate) id: u64,
    pub(crate) client: tokio_postgres::Client,
    pub(crate) route: Route,
    pub(crate) runtime: Handle,
    pump: AbortHandle,
    ticker: Arc<Ticker>,
    broken: AtomicBool,
}

impl Link {
    pub(crate) fn new(login: Login, pump: Pump) -> Self {
        let Login { client, connection, route, .. } = login;
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let pump = tokio::spawn(pump.run(id, connection)).abort_handle();
        Self {
            id,
            client,
            route,
            runtime: Handle::current(),
            pump,
            ticker: Ticker::start(),
            broken: AtomicBool::new(false),
        }
    }

    #[inline]
    pub(crate) fn is_usable(&self) -> bool {
        !self.broken.load(Ordering::Acquire) && !self.client.is_closed()
    }

    /// Waits for the reply to a request. If the time runs out or the wait is dropped, the request
    /// is cancelled and the link is used no more: a late cancel would hit the next statement.
    #[inline]
    pub(crate) async fn ask<T>(
        self: &Arc<Self>,
        limit: Limit,
        mut request: Pin<&mut impl Future<Output = Reply<T>>>,
    ) -> Result<T> {
        let flight = self.take_off();
        let result = match limit.wait(&self.ticker, request.as_mut()).await {
            Some(reply) => reply.map_err(|error| self.failure(&error)),
            None => Box::pin(self.overdue(limit, request)).await,
        };
        flight.land();
        result
    }

    /// Runs SQL of our own that returns nothing.
    pub(crate) async fn command(self: &Arc<Self>, limit: Limit, sql: &str) -> Result<()> {
        self.ask(limit, pin!(self.client.batch_execute(sql))).await
    }

    /// Runs so many statements by the simple protocol, and adds up their counts.
    pub(crate) async fn script(
        self: &Arc<Self>,
        limit: Limit,
        sql: &str,
        statements: usize,
    ) -> Result<u64> {
        let request = pin!(async {
            let mut replies = pin!(self.client.simple_query_raw(sql).await?);
            let (mut affected, mut completed) = (0_u64, 0);
            loop {
                match replies.try_next().await {
                    Ok(Some(SimpleQueryMessage::CommandComplete(count))) => {
                        (affected, completed) = (affected.saturating_add(count), completed + 1);
                    }
                    Ok(Some(_)) => {}
                    // A cancel can land after the commit, while the server logs the duration.
                    Err(error)
                        if completed != statements
                            || error.code() != Some(&SqlState::QUERY_CANCELED) =>
                    {
                        return Err(error);
                    }
                    Ok(None) | Err(_) => return Ok(affected),
                }
            }
        });
        self.ask(limit, request).await
    }

    async fn overdue<T>(
        self: &Arc<Self>,
        limit: Limit,
        request: impl Future<Output = Reply<T>>,
    ) -> Result<T> {
        self.abort();
        let unknown = match timeout(GRACE, request).await {
            Ok(Ok(reply)) => return Ok(reply),
            Ok(Err(error)) => match failure::translate(&error) {
                error if error.code() == Some("57014") => false,
                error if error.is_outcome_unknown() => true,
                error => return Err(error),
            },
            Err(_) => true,
        };
        Err(limit.exceeded().with_outcome_unknown(unknown))
    }

    /// Fails before anything is sent on a link that is given up.
    #[inline]
    pub(crate) fn check_open(&self, limit: Limit) -> Result<()> {
        match self.is_usable() {
            true => Ok(()),
            false if limit.left() == Some(Duration::ZERO) => Err(limit.exceeded()),
            false => Err(Error::new(
                ErrorKind::ConnectionLost,
                "the connection is closed: the server ended it, or a statement on it timed out or was dropped",
            )),
        }
    }

    /// Stops a statement whose data flows without a pause, and so never waits on a timer.
    #[inline]
    pub(crate) fn check_deadline(self: &Arc<Self>, limit: Limit) -> Result<()> {
        if limit.left() != Some(Duration::ZERO) {
            return Ok(());
        }
        self.abort();
        Err(limit.exceeded().with_outcome_unknown(true))
    }

    /// Waits for the caller's own reader or writer, which only the query's own deadline hurries.
    pub(crate) async fn beside<T>(
        self: &Arc<Self>,
        limit: Limit,
        work: impl Future<Output = T>,
    ) -> Result<T> {
        let Some(left) = limit.left() else { return Ok(work.await) };
        timeout(left, work).await.map_err(|_| {
            self.abort();
            limit.exceeded()
        })
    }

    fn failure(&self, error: &tokio_postgres::Error) -> Error {
        let error = failure::translate(error);
        if error.kind() == ErrorKind::ConnectionLost {
            self.close();
        }
        error
    }

    /// Marks the link as busy until the guard lands.
    #[inline]
    pub(crate) fn take_off(self: &Arc<Self>) -> Flight<&Arc<Self>> {
        Flight::new(self)
    }

    /// Closes the socket of a link on which nothing runs.
    pub(crate) fn close(&self) {
        self.broken.store(true, Ordering::Release);
        self.pump.abort();
    }

    /// Stops whatever runs on the link, and then closes it. It takes no place in the pool.
    pub(crate) fn abort(self: &Arc<Self>) {
        if !self.broken.swap(true, Ordering::AcqRel) {
            let link = self.clone();
            self.runtime.spawn(async move {
                let _ = timeout(CANCEL_FOR, link.cancel_until_idle()).await;
                link.close();
            });
        }
    }

    /// A cancel request that overtakes its statement does nothing, so one is not enough.
    async fn cancel_until_idle(&self) {
        let cancel = pin!(async {
            let mut pause = Duration::from_millis(2);
            loop {
                // Most statements that are dropped are about to end by themselves.
                tokio::time::sleep(pause).await;
                let _ =
                    timeout(CANCEL_FOR / 2, self.route.send_cancel(&self.client.cancel_token()))
                        .await;
                pause = (pause * 5).min(Duration::from_millis(250));
            }
        });
        select(pin!(self.client.check_connection()), cancel).await;
    }
}

/// Aborts its link when dropped before it has landed.
pub(crate) struct Flight<L: Borrow<Arc<Link>>>(Option<L>);

impl<L: Borrow<Arc<Link>>> Flight<L> {
    #[inline]
    pub(crate) fn new(link: L) -> Self {
        Self(Some(link))
    }

    #[inline]
    pub(crate) fn land(mut self) {
        self.0 = None;
    }
}

impl<L: Borrow<Arc<Link>>> Drop for Flight<L> {
    #[inline]
    fn drop(&mut self) {
        if let Some(link) = &self.0 {
            link.borrow().abort();
        }
    }
}

impl Pump {
    async fn run(
        mut self,
        connection_id: u64,
        mut connection: tokio_postgres::Connection<Socket, Socket>,
    ) {
        let Self { observers, notifications, alive } = &mut self;
        let read = pin!(async {
            while let Some(Ok(message)) = poll_fn(|cx| connection.poll_message(cx)).await {
                match (message, &notifications) {
                    (AsyncMessage::Notice(notice), _) => {
                        let notice = Notice {
                            connection_id,
                            severity: notice
                                .parsed_severity()
                                .map_or(notice.severity().into(), |s| s.to_string()),
                            code: notice.code().code().into(),
                            message: notice.message().into(),
                        };
                        observers.tell(|observer| observer.notice(&notice));
                    }
                    (AsyncMessage::Notification(notification), Some(listener)) => {
                        let _ = listener.send(notification).await;
                    }
                    _ => {}
                }
            }
        });
        if notifications.is_some() {
            // A listener is never handed back, so closing the pool must end it.
            select(read, pin!(alive.wait_for(|&open| !open))).await;
        } else {
            read.await;
        }
    }
}
