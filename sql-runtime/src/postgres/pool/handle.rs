//! The pool.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use futures_util::{FutureExt, Stream};
use tokio::io::{AsyncRead, AsyncWrite};
use tracing::Instrument;

use super::connection::Connection;
use super::connections::Connections;
use super::fault::PoolFault;
use super::lease::Lease;
use super::leased_client::{LeasedClient, LeasedTransaction};
use super::listen::Listener;
use super::loans::Loans;
use super::status::PoolStatus;
use super::stream;
use super::waiters::Waiters;
use crate::client::{Capabilities, Client, RowStream, Transaction, TransactionOptions};
use crate::config::Config;
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::{Fault, Result};
use crate::observe::{Observer, TransactionSpan};
use crate::postgres::bulk::copy_in::copy_in_raw;
use crate::postgres::bulk::copy_out::copy_out;
use crate::postgres::bulk::copy_rows::Encoder;
use crate::postgres::bulk::write_many::write_many;
use crate::postgres::session::queue::inbox::{Access, Work};
use crate::postgres::session::queue::submit::{Submit, run_job};
use crate::postgres::session::run::pipeline::pipeline;
use crate::postgres::session::state::nesting::OpenHandle;
use crate::postgres::session::state::shared::Shared;
use crate::postgres::session::transaction::boundaries;
use crate::postgres::session::wait::caller::Answer;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::settings::LocalSettings;
use crate::query::{Builder, Operation, SqlQuery, Write};
use crate::row::{KeptRows, Row, Rows};

/// Connections to one database. It is a [`Client`], and cheap to clone.
///
/// Each call takes a connection and gives it back, which costs no round trip. A connection that
/// broke is replaced when it is next needed, so the pool outlives a restart or a failover.
/// Any number of tokio runtimes may share a pool, and it may outlive them.
///
/// ```
/// use sqltag::prelude::*;
///
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let url = test.url();
/// let pool = Pool::connect(url).await?;
/// assert_eq!(pool.fetch_scalar::<i32>(sql!("SELECT 1 + {}", 1)).await?, 2);
/// pool.close().await;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Pool {
    inner: Arc<Inner>,
    /// A mistake in a setting is the error of each use of the handle.
    settings: Result<Option<LocalSettings>>,
}

/// Dropped with the last clone of the pool.
enum Inner {
    Own(Arc<Connections>),
    Deadpool(Arc<Loans>),
}

/// Awaits `$attempt`, and again while it meets a dead connection. If it gets no connection, observers
/// have had no events, and are told of a failed `$query`.
///
/// It is no function, since an attempt may borrow a COPY's source or writer.
macro_rules! on_live_connection {
    ($pool:expr, $attempt:expr, $query:expr) => {{
        let mut tries = 0;
        loop {
            match $attempt.await {
                Err(error)
                    if error.met_dead_connection() && tries < $pool.config().max_connections =>
                {
                    tries += 1;
                }
                result => {
                    break result
                        .map_err(|error| $pool.shared().report_if_unserved(error, || $query));
                }
            }
        }
    }};
}

impl Pool {
    /// A pool that connects when it is first used, so a service can start without its database.
    ///
    /// ```
    /// let config: sqltag::Config = "postgres://app@localhost/shop".parse()?;
    /// let pool = sqltag::Pool::new(config.max_connections(20));
    /// assert_eq!(pool.config().database_name(), "shop");
    /// # Ok::<(), sqltag::Error>(())
    /// ```
    pub fn new(config: Config) -> Self {
        Self::on(Inner::Own(Connections::new(Shared::new(config))))
    }

    /// Runs on a pool that the program already has, beside the program's own use of it.
    ///
    /// A connection goes back as it came, or is closed: after a cancel, or if a caller has left a
    /// setting or other state on it. Each use takes one more round trip, to see how the program has
    /// left the connection, unless [`Config::assume_clean_connections`] says so. Observers hear no
    /// notices from the server.
    ///
    /// ```
    /// use sqltag::deadpool_postgres::{self, Manager};
    /// use sqltag::prelude::*;
    /// use sqltag::tokio_postgres::NoTls;
    ///
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let url = test.url();
    /// let theirs = deadpool_postgres::Pool::builder(Manager::new(url.parse()?, NoTls)).build()?;
    /// let db = Pool::from_deadpool(theirs.clone());
    /// assert_eq!(db.fetch_scalar::<i32>(sql!("SELECT 1 + {}", 1)).await?, 2);
    /// assert_eq!(theirs.status().available, 1);
    /// # Ok(()) }
    /// ```
    pub fn from_deadpool(pool: deadpool_postgres::Pool) -> Self {
        Self::from_deadpool_with(pool, Config::without_server())
    }

    /// Like [`from_deadpool`](Self::from_deadpool), with the timeouts and the statement cache of
    /// `config`. Its server is for what needs a login of its own: [`listen`](Self::listen), and
    /// migration commands that create or drop a database. Only such a login gets its password
    /// and its settings. With an [`on_connect`](Config::on_connect), each use of the pool is an error.
    pub fn from_deadpool_with(pool: deadpool_postgres::Pool, config: Config) -> Self {
        let config = config.max_connections(pool.status().max_size);
        Self::on(Inner::Deadpool(Loans::new(pool, Shared::new(config))))
    }

    fn on(inner: Inner) -> Self {
        Self { inner: Arc::new(inner), settings: Ok(None) }
    }

    /// A handle on the same connections, whose every call and transaction runs under one more
    /// setting, as by `SET LOCAL`. It is cheap enough to make for each request.
    ///
    /// `name` may be `role`, `search_path`, any other of the server's settings, or one of your own
    /// with a dot in it. The value is bound, and read as `set_config` reads it. Settings are made in
    /// the order given, and a name that is given again gets the new value.
    ///
    /// A statement that reads or writes rows takes no round trip more for it, and neither does a
    /// transaction. On [deadpool](Self::from_deadpool), a statement outside a transaction takes two
    /// more. No other handle ever sees the setting, also behind a pooler.
    ///
    /// A setting that is wrong is the error of each call. What needs a whole session cannot carry
    /// one, and is refused: [`acquire`](Self::acquire), [`listen`](Self::listen), running
    /// migrations, and statements such as `VACUUM` that cannot run in a transaction.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// let db = pool.with_setting("app.tenant", 7).with_setting("lock_timeout", "2s");
    /// let tenant = sql!("SELECT nullif(current_setting('app.tenant', true), '')::int");
    /// assert_eq!(db.fetch_scalar::<Option<i32>>(&tenant).await?, Some(7));
    /// assert_eq!(pool.fetch_scalar::<Option<i32>>(&tenant).await?, None);
    /// # Ok(()) }
    /// ```
    #[must_use = "the pool itself stays as it is"]
    pub fn with_setting(&self, name: &str, value: impl fmt::Display) -> Self {
        let add =
            |earlier: Option<_>| LocalSettings::with(earlier.as_ref(), name, value.to_string());
        Self { inner: self.inner.clone(), settings: self.settings.clone().and_then(add).map(Some) }
    }

    /// Fails if this handle has settings, which `what` would silently go without.
    fn check_has_no_settings(&self, what: &'static str) -> Result<()> {
        match self.settings.clone()? {
            Some(_) => Err(PoolFault::CannotCarrySettings(what).into_error()),
            None => Ok(()),
        }
    }

    /// Fails if it cannot open connections by itself.
    #[cfg(feature = "migrate")]
    pub(crate) fn check_can_log_in(&self) -> Result<()> {
        self.check_has_no_settings("a migration's own login")?;
        crate::postgres::socket::connect::check_has_host(&self.config().server)
    }

    /// A pool for the same database that does not wait for this pool's callers. With deadpool, the
    /// two still share their connections.
    #[cfg(feature = "migrate")]
    pub(crate) fn side_pool(&self) -> Self {
        let config = self.config().clone();
        match &*self.inner {
            Inner::Own(_) => Self::new(config.min_connections(0).max_connections(2)),
            Inner::Deadpool(loans) => Self::from_deadpool_with(loans.pool().clone(), config),
        }
    }

    /// A pool with default settings for a [connection string](Config), once the server has answered.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidConfig`], [`ErrorKind::Unreachable`] or [`ErrorKind::Rejected`].
    pub async fn connect(url: impl AsRef<str>) -> Result<Self> {
        let pool = Self::new(url.as_ref().parse()?);
        run_job(&pool, Limit::DEFAULT, |_, _| async { Ok(()) }.boxed()).await?;
        Ok(pool)
    }

    /// Takes a connection for work that needs session state. It is reset when it goes back.
    ///
    /// # Errors
    ///
    /// As [`connect`](Self::connect), and [`ErrorKind::Timeout`] if no connection comes free in time.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// let connection = pool.acquire().await?;
    /// connection.execute(sql!("CREATE TEMPORARY TABLE seen (id int)")).await?;
    /// assert_eq!(connection.execute(sql!("INSERT INTO seen VALUES (1)")).await?, 1);
    /// # Ok(()) }
    /// ```
    pub async fn acquire(&self) -> Result<Connection> {
        self.check_has_no_settings("a connection from `acquire`, which migrations use too,")?;
        let lease = self.lease(None).await?;
        Ok(Connection::new(LeasedClient::new(lease)))
    }

    /// Subscribes to channels, on a connection of its own that does not count towards the pool's size.
    ///
    /// Names are taken as written, so `cacheCleared` hears `pg_notify('cacheCleared', …)`, and
    /// not an unquoted `NOTIFY cacheCleared`, which the server folds to lower case.
    ///
    /// # Errors
    ///
    /// As [`connect`](Self::connect), and [`ErrorKind::InvalidQuery`] for a name that no channel can have.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// let mut listener = pool.listen(["jobs"]).await?;
    /// pool.execute(sql!("SELECT pg_notify('jobs', {})", "7")).await?;
    /// let Some(Ok(sqltag::ListenEvent::Notification(heard))) = listener.next().await else { panic!() };
    /// assert_eq!(heard.payload(), "7");
    /// # Ok(()) }
    /// ```
    pub async fn listen(&self, channels: impl IntoIterator<Item: AsRef<str>>) -> Result<Listener> {
        self.check_has_no_settings("`listen`")?;
        Listener::start(self.shared().clone(), Listener::subscription(channels)?).await
    }

    /// Checks that the server answers, in one round trip.
    ///
    /// The answer has as long as a login has: the [`connect_timeout`](Config::connect_timeout).
    pub async fn ping(&self) -> Result<()> {
        let limit = Limit::each(self.config().server.connect_timeout);
        self.run(SqlQuery::internal("SELECT 1"), KeptRows::None, limit).await.map(drop)
    }

    /// How many connections there are, and how many callers wait.
    pub fn status(&self) -> PoolStatus {
        match &*self.inner {
            Inner::Own(connections) => connections.status(),
            Inner::Deadpool(loans) => loans.status(),
        }
    }

    /// Adds an observer to this pool and all of its clones.
    pub fn observe(&self, observer: impl Observer) {
        self.shared().observers().add(Arc::new(observer));
    }

    /// The settings that it was made with.
    pub fn config(&self) -> &Config {
        self.shared().config()
    }

    /// Refuses new work, ends listeners and logins, and waits until every connection has been
    /// handed back and closed. Statements and transactions under way may finish.
    ///
    /// A pool of deadpool's stays open for the rest of the program.
    ///
    /// ```
    /// # use sqltag::{ErrorKind, prelude::*};
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// pool.ping().await?;
    /// pool.close().await;
    /// assert_eq!(pool.ping().await.unwrap_err().kind(), ErrorKind::Closed);
    /// # Ok(()) }
    /// ```
    pub async fn close(&self) {
        self.inner.close();
        self.shared().close().await;
    }

    #[inline]
    fn shared(&self) -> &Arc<Shared> {
        match &*self.inner {
            Inner::Own(connections) => connections.shared(),
            Inner::Deadpool(loans) => loans.shared(),
        }
    }

    #[inline]
    async fn run(&self, query: SqlQuery, kept: KeptRows, limit: Limit) -> Result<Rows> {
        query.check()?;
        let attempt =
            || async { self.submit(Work::Statement(query.clone(), kept.clone()), limit)?.await };
        let result = on_live_connection!(self, attempt(), query.clone());
        result.map_err(|error| query.with_call_site(error))
    }

    /// Takes a connection for a transaction with these options, or for a `Connection`.
    async fn lease(&self, options: Option<TransactionOptions>) -> Result<Lease> {
        let attempt = || {
            run_job(self, Limit::DEFAULT, move |session, inbox| {
                async move {
                    let handle = OpenHandle::default();
                    let id = handle.id();
                    match options {
                        Some(options) => {
                            boundaries::begin(session, handle, options, Limit::DEFAULT).await?;
                        }
                        None => session.acquire(handle)?,
                    }
                    Ok(Lease::new(session.shared(), inbox, id))
                }
                .boxed()
            })
        };
        let text = || options.map(|options| options.begin_statement()).unwrap_or_default();
        on_live_connection!(self, attempt(), SqlQuery::internal(text()))
    }
}

#[async_trait]
impl Client for Pool {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        let limit = Limit::of(&query);
        self.run(query, KeptRows::All, limit).await
    }

    async fn __query_keeping(&self, query: SqlQuery, kept: KeptRows) -> Result<Rows> {
        let limit = Limit::of(&query);
        self.run(query, kept, limit).await
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        let limit = Limit::of(&query);
        Ok(self.run(query, KeptRows::None, limit).await?.affected())
    }

    async fn stream(&self, query: SqlQuery) -> Result<RowStream> {
        query.check()?;
        let limit = Limit::of(&query);
        on_live_connection!(self, stream::open(self, query.clone(), limit), query.clone())
            .map_err(|error| query.with_call_site(error))
    }

    async fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        queries.iter().try_for_each(SqlQuery::check)?;
        let queries = Arc::new(queries);
        let attempt = || {
            let queries = queries.clone();
            run_job(self, Limit::DEFAULT, |session, _| {
                async move { pipeline(session, &queries).await }.boxed()
            })
        };
        let first = || queries.first().cloned().unwrap_or(SqlQuery::internal(""));
        on_live_connection!(self, attempt(), first())
    }

    async fn __write_many(&self, write: Write) -> Result<Rows> {
        let write = Arc::new(write);
        let verb = if write.operation == Operation::Update { "UPDATE " } else { "INSERT INTO " };
        on_live_connection!(self, write_many(self, write.clone()), on_table(verb, &write.table))
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        let begin = self.lease(Some(options));
        let span = TransactionSpan::open();
        let lease = match span.get() {
            Some(parent) => Box::pin(begin.instrument(parent)).await,
            None => begin.await,
        };
        let lease = lease.inspect_err(|error| span.end(Err(error)))?;
        Ok(LeasedTransaction::on_pool(lease.under(span), Arc::new(self.clone())))
    }

    async fn copy_rows(
        &self,
        table: &str,
        rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
    ) -> Result<u64> {
        let mut rows = Encoder::new(rows);
        on_live_connection!(self, rows.copy_to(self, table), on_table("COPY ", table))
    }

    async fn copy_in_raw(
        &self,
        query: SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        let limit = Limit::of(&query);
        on_live_connection!(self, copy_in_raw(self, query.clone(), limit, data), query)
    }

    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        let limit = Limit::of(&query);
        on_live_connection!(self, copy_out(self, query.clone(), limit, out), query)
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities::of_server(None)
    }
}

/// What observers see of a bulk statement that got no connection, and so was never built.
fn on_table(verb: &'static str, table: &str) -> SqlQuery {
    Builder::new(verb).table(table).finish().written_at(None)
}

impl Submit for Pool {
    #[inline]
    fn submit(&self, work: Work, limit: Limit) -> Result<Answer> {
        let access = Access::pool(self.settings.clone()?);
        match &*self.inner {
            Inner::Own(connections) => connections.dispatch(work, access, limit, Waiters::push),
            Inner::Deadpool(loans) => loans.dispatch(work, access, limit),
        }
    }
}

impl Inner {
    fn close(&self) {
        if let Self::Own(connections) = self {
            connections.close();
        }
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        self.close();
    }
}

impl fmt::Debug for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Pool");
        fields.field("config", self.config()).field("status", &self.status());
        // A value may be a secret, such as a token's claims.
        if let Ok(Some(settings)) = &self.settings {
            fields.field("settings", &settings.names().collect::<Vec<_>>());
        }
        fields.finish()
    }
}
