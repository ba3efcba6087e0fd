//! The pool.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use deadpool::Runtime;
use deadpool::managed::{self, PoolError, QueueMode, Timeouts};
use futures_util::{FutureExt, Stream};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::JoinHandle;

use super::connection::Connection;
use super::level::Level;
use super::listen::Listener;
use super::manager::{Manager, Shared, maintain};
use crate::client::{Client, ClientInfo, ClientKind, RowStream, Transaction, TransactionOptions};
use crate::config::Config;
use crate::error::{Error, ErrorKind, Result};
use crate::observe::Observer;
use crate::postgres::session::limit::Limit;
use crate::postgres::session::run::Want;
use crate::postgres::session::state::Session;
use crate::query::{KeptRows, SqlQuery};
use crate::row::{Row, Rows};

/// Connections to one database. It is a [`Client`], and cheap to clone.
///
/// Each call takes a connection and gives it back, which costs no round trip. A connection that
/// broke is replaced when it is next needed, so the pool outlives a restart or a failover.
///
/// ```
/// use sqltag::prelude::*;
///
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let url = test.url();
/// let pool = Pool::connect(url).await?;
/// assert_eq!(pool.fetch_scalar::<i32>(sql!("SELECT 1 + {1}")).await?, 2);
/// pool.close().await;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Pool(Arc<Inner>);

struct Inner {
    /// deadpool refuses only timeouts without a runtime, so this is never `Err`.
    slots: Result<managed::Pool<Manager>>,
    shared: Arc<Shared>,
    maintenance: Mutex<Option<JoinHandle<()>>>,
}

impl Pool {
    /// A pool that connects when it is first used, so a service can start without its database.
    pub fn new(config: Config) -> Self {
        let size = config.max_connections;
        let manager = Manager::new(config);
        let shared = manager.shared.clone();
        // The connection used last has the warmest cache, and the others get to go idle.
        let builder = managed::Pool::builder(manager).max_size(size).queue_mode(QueueMode::Lifo);
        let slots = builder
            .runtime(Runtime::Tokio1)
            .build()
            .map_err(|error| Error::invalid_config(error.to_string()));
        Self(Arc::new(Inner { slots, shared, maintenance: Mutex::default() }))
    }

    /// A pool with default settings for a [connection string](Config), once the server has answered.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidConfig`], [`ErrorKind::Unreachable`] or [`ErrorKind::Rejected`].
    pub async fn connect(url: impl AsRef<str>) -> Result<Self> {
        let pool = Self::new(url.as_ref().parse()?);
        pool.check_out(None).await?;
        Ok(pool)
    }

    /// Takes a connection for work that needs session state. It is reset when it goes back.
    pub async fn acquire(&self) -> Result<Connection> {
        self.check_out(None).await.map(Connection::new)
    }

    /// Subscribes to channels, on a connection of its own that does not count towards the pool's size.
    ///
    /// Names are taken as written, so `cacheCleared` hears `pg_notify('cacheCleared', …)`, and
    /// not an unquoted `NOTIFY cacheCleared`, which the server folds to lower case.
    pub async fn listen(&self, channels: impl IntoIterator<Item: AsRef<str>>) -> Result<Listener> {
        Listener::start(self.0.shared.clone(), Listener::subscription(channels)?).await
    }

    /// Checks that the server answers, in one round trip.
    pub async fn ping(&self) -> Result<()> {
        let limit = self.config().server.connect_timeout;
        self.execute(SqlQuery::internal("SELECT 1").timeout(limit)).await.map(drop)
    }

    /// How many connections there are, and how many callers wait.
    pub fn status(&self) -> PoolStatus {
        let (status, spares) = match &self.0.slots {
            Ok(slots) => (Some(slots.status()), slots.manager().spares().len()),
            Err(_) => (None, 0),
        };
        PoolStatus {
            max: self.config().max_connections,
            open: status.map_or(0, |status| status.size) + spares,
            idle: status.map_or(0, |status| status.available) + spares,
            waiting: status.map_or(0, |status| status.waiting),
        }
    }

    /// Adds an observer to this pool and all of its clones.
    pub fn observe(&self, observer: impl Observer) {
        self.0.shared.observers.add(Arc::new(observer));
    }

    /// The settings that it was made with.
    pub fn config(&self) -> &Config {
        &self.0.shared.config
    }

    /// Refuses new work, ends listeners, and waits until every connection has been handed back
    /// and closed. Statements and transactions under way may finish.
    pub async fn close(&self) {
        self.0.shared.open.send_replace(false);
        self.0.stop_maintenance();
        if let Ok(slots) = &self.0.slots {
            slots.close();
            slots.retain(|_, _| false);
            slots.manager().spares().clear();
        }
        self.0.shared.open.closed().await;
    }

    #[inline]
    async fn check_out(&self, limit: Option<Limit>) -> Result<Session> {
        let slots = self.0.slots.as_ref().map_err(Error::clone)?;
        let started = self.0.shared.observers.now();
        // A connection that is free is there at the first poll, and costs no timer.
        let at_once = Timeouts { wait: Some(Duration::ZERO), ..Timeouts::new() };
        let free = slots.timeout_get(&at_once).now_or_never().and_then(Result::ok);
        let slot = match free {
            Some(slot) => slot,
            None => Box::pin(self.wait_for_slot(slots, limit.and_then(Limit::left))).await?,
        };
        let waited = started.map_or(Duration::ZERO, |started| started.elapsed());
        Ok(Session::new(slot, self.0.shared.clone(), waited))
    }

    async fn wait_for_slot(
        &self,
        slots: &managed::Pool<Manager>,
        left: Option<Duration>,
    ) -> Result<managed::Object<Manager>> {
        let (patience, left) = (self.config().acquire_timeout, left.unwrap_or(Duration::MAX));
        let timeouts = Timeouts { wait: Some(patience), ..Timeouts::new() };
        match tokio::time::timeout(left, slots.timeout_get(&timeouts)).await {
            Ok(Ok(slot)) => {
                if managed::Object::metrics(&slot).recycle_count == 0 {
                    self.start_maintenance(slots);
                }
                Ok(slot)
            }
            Ok(Err(PoolError::Backend(error))) => Err(error),
            Ok(Err(PoolError::Timeout(_))) => Err(self.exhausted(patience)),
            Ok(Err(_)) => Err(closed()),
            Err(_) => Err(self.exhausted(left)),
        }
    }

    fn exhausted(&self, waited: Duration) -> Error {
        let PoolStatus { max, open, idle, waiting } = self.status();
        let message = format!(
            "no connection came free within {waited:.0?}: the pool's size is {max}, \
             with {} in use and {waiting} more callers waiting",
            open - idle
        );
        let hint = "inside a transaction, use its handle and not the pool; otherwise raise `max_connections`";
        Error::new(ErrorKind::Timeout, message).with_hint(hint)
    }

    /// The task ends with its runtime, which a pool in a static may outlive.
    fn start_maintenance(&self, slots: &managed::Pool<Manager>) {
        let mut task = self.0.maintenance.lock().unwrap_or_else(PoisonError::into_inner);
        if task.as_ref().is_none_or(JoinHandle::is_finished) {
            *task = Some(tokio::spawn(maintain(slots.weak(), self.0.shared.clone())));
        }
    }

    /// Whether to try another connection: the last had died unnoticed, and nothing ran on it.
    fn tries_again(&self, error: &Error, tries: &mut usize) -> bool {
        *tries += 1;
        error.kind() == ErrorKind::ConnectionLost
            && !error.is_outcome_unknown()
            && *tries <= self.config().max_connections
    }

    async fn run(&self, query: &SqlQuery, want: Want) -> Result<Rows> {
        query.check()?;
        let (limit, mut tries) = (Limit::of(query, self.config().statement_timeout), 0);
        loop {
            let mut session =
                self.check_out(Some(limit)).await.map_err(|error| query.with_call_site(error))?;
            match session.run(query, want, limit).await {
                Err(error) if self.tries_again(&error, &mut tries) => {}
                result => return result,
            }
        }
    }
}

pub(crate) fn closed() -> Error {
    Error::new(ErrorKind::Closed, "the pool is closed")
}

#[async_trait]
impl Client for Pool {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.run(&query, Want::Rows).await
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        Ok(self.run(&query.keeping(KeptRows::None), Want::Count).await?.affected())
    }

    async fn stream(&self, query: SqlQuery) -> Result<RowStream> {
        query.check()?;
        let (limit, mut tries) = (Limit::of(&query, self.config().statement_timeout), 0);
        loop {
            let session =
                self.check_out(Some(limit)).await.map_err(|error| query.with_call_site(error))?;
            match session.into_stream(query.clone(), limit).await {
                Err(error) if self.tries_again(&error, &mut tries) => {}
                result => return result,
            }
        }
    }

    async fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        queries.iter().try_for_each(SqlQuery::check)?;
        self.check_out(None).await?.pipeline(&queries).await
    }

    async fn insert_many(&self, table: &str, rows: Vec<Row>) -> Result<u64> {
        Ok(self.check_out(None).await?.insert_many(table, rows, Want::Count).await?.affected())
    }

    async fn insert_many_returning(&self, table: &str, rows: Vec<Row>) -> Result<Rows> {
        self.check_out(None).await?.insert_many(table, rows, Want::Rows).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        let mut tries = 0;
        loop {
            match Level::base(self.check_out(None).await?, Some(self.clone())).nest(options).await {
                Err(error) if self.tries_again(&error, &mut tries) => {}
                result => return Ok(result?.1),
            }
        }
    }

    async fn copy_rows(
        &self,
        table: &str,
        rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
    ) -> Result<u64> {
        self.check_out(None).await?.copy_rows(table, rows).await
    }

    async fn copy_in_raw(
        &self,
        query: SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        self.check_out(None).await?.copy_in_raw(&query, data).await
    }

    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        self.check_out(None).await?.copy_out(&query, out).await
    }

    fn __client_info(&self) -> ClientInfo<'_> {
        ClientInfo::of(ClientKind::Pool)
    }
}

impl Inner {
    fn stop_maintenance(&self) {
        self.maintenance
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .for_each(JoinHandle::abort);
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        self.stop_maintenance();
    }
}

impl fmt::Debug for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pool")
            .field("config", self.config())
            .field("status", &self.status())
            .finish()
    }
}

/// The counts of a [`Pool`] at one moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PoolStatus {
    max: usize,
    open: usize,
    idle: usize,
    waiting: usize,
}

impl PoolStatus {
    /// The most connections that the pool opens.
    pub fn max(&self) -> usize {
        self.max
    }

    /// The connections that are open, in use or not.
    pub fn open(&self) -> usize {
        self.open
    }

    /// The open connections that nobody is using.
    pub fn idle(&self) -> usize {
        self.idle
    }

    /// The callers that wait for a connection.
    pub fn waiting(&self) -> usize {
        self.waiting
    }
}
