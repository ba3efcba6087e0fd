//! What all connections of a pool share.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::{Either, select};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_postgres::Client;

use crate::config::Config;
use crate::error::{Error, Fault, Result};
use crate::observe::{Observers, Origin, Started, Watch};
use crate::postgres::link::cancel::cancel_until_idle;
use crate::postgres::session::fault::SessionFault;
use crate::postgres::session::wait::durations::Durations;
use crate::postgres::socket::connect::{Login, call, connect};
use crate::postgres::socket::fault::LoginFault;
use crate::postgres::statement::cache::Cache;
use crate::postgres::statement::outdated::SchemaVersion;
use crate::query::SqlQuery;
use crate::task::Threads;

/// A loss has all idle connections replaced. One that recurs sooner is not mended by that.
const BETWEEN_LOSSES: Duration = Duration::from_secs(5);

pub(crate) struct Shared {
    config: Config,
    observers: Arc<Observers>,
    schema_version: SchemaVersion,
    /// When the cached statements were last outdated for their age.
    statements_since: Mutex<Instant>,
    durations: Durations,
    losses: AtomicU64,
    last_loss: Mutex<Option<Instant>>,
    is_closed: watch::Sender<bool>,
}

/// Held from the start of a login until its socket closes. Closing the pool waits for that.
#[derive(Clone)]
pub(crate) struct OpenSocket(watch::Receiver<bool>);

impl OpenSocket {
    /// Runs `work`, unless the pool is closed first.
    pub(crate) async fn until_pool_closes<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        let mut is_closed = self.0.clone();
        match select(pin!(is_closed.wait_for(|&is_closed| is_closed).map(drop)), pin!(work)).await {
            Either::Left(_) => Err(pool_closed()),
            Either::Right((output, _)) => Ok(output),
        }
    }
}

pub(crate) fn pool_closed() -> Error {
    SessionFault::PoolClosed.into_error()
}

async fn set_up(config: &Config, client: &Client) -> Result<()> {
    for setup in &config.setups {
        let result =
            call("on_connect", config.server.connect_timeout, async { setup.0(client).await })
                .await?;
        // Whatever became of its statements, the caller's was never sent.
        result.map_err(|error| {
            error.with_outcome_unknown(false).context("the `on_connect` function failed")
        })?;
    }
    Ok(())
}

impl Shared {
    pub(crate) fn new(config: Config) -> Arc<Self> {
        Arc::new(Self {
            config,
            observers: Arc::default(),
            schema_version: SchemaVersion::new(),
            statements_since: Mutex::new(Instant::now()),
            durations: Durations::new(),
            losses: AtomicU64::new(0),
            last_loss: Mutex::new(None),
            is_closed: watch::Sender::new(false),
        })
    }

    #[inline]
    pub(crate) fn config(&self) -> &Config {
        &self.config
    }

    #[inline]
    pub(crate) fn observers(&self) -> &Arc<Observers> {
        &self.observers
    }

    #[inline]
    pub(crate) fn schema_version(&self) -> &SchemaVersion {
        &self.schema_version
    }

    /// Outdates the cached statements once per `statement_lifetime`, since another program may
    /// have changed the schema. Returns when that is due next.
    pub(crate) fn renew_statements(&self) -> Option<Instant> {
        let mut since = self.statements_since.lock();
        if since.elapsed() >= self.config.statement_lifetime {
            self.schema_version.advance();
            *since = Instant::now();
        }
        since.checked_add(self.config.statement_lifetime)
    }

    pub(crate) fn durations(&self) -> &Durations {
        &self.durations
    }

    /// Says that a connection has met a fault that the idle ones are likely to share.
    pub(super) fn note_loss(&self) {
        let mut last = self.last_loss.lock();
        if last.is_none_or(|last| last.elapsed() >= BETWEEN_LOSSES) {
            *last = Some(Instant::now());
            self.losses.fetch_add(1, Ordering::AcqRel);
        }
    }

    #[inline]
    pub(crate) fn losses(&self) -> u64 {
        self.losses.load(Ordering::Acquire)
    }

    pub(crate) fn new_cache(&self) -> Cache {
        Cache::new(self.config.statement_cache, &self.schema_version)
    }

    pub(crate) fn is_closed(&self) -> bool {
        *self.is_closed.borrow()
    }

    pub(crate) fn open_socket(&self) -> OpenSocket {
        OpenSocket(self.is_closed.subscribe())
    }

    /// Opens a connection. It calls the program's functions, so it must run in the background.
    pub(crate) async fn log_in(&self, socket: &OpenSocket) -> Result<Login> {
        let config = &self.config;
        let login = async {
            let mut login = connect(config.server.clone()).await?;
            match select(pin!(set_up(config, &login.client)), &mut login.connection).await {
                Either::Left((Ok(()), _)) => {}
                Either::Left((Err(error), connection)) => {
                    // A statement that waits for a lock would outlive its socket.
                    select(pin!(cancel_until_idle(&login.client, Some(&login.route))), connection)
                        .await;
                    return Err(error);
                }
                Either::Right(_) => return Err(LoginFault::HungUp.into_error()),
            }
            Ok(login)
        };
        socket.until_pool_closes(login).await?
    }

    /// Runs the program's `on_connect` on a connection that has been reset. Returns whether it has one.
    pub(crate) async fn set_up_again(&self, client: Arc<Client>) -> Result<bool> {
        if self.config.setups.is_empty() {
            return Ok(false);
        }
        let config = self.config.clone();
        let done = Threads::get()?.spawn(async move { set_up(&config, &client).await });
        done.await.unwrap_or_else(|| Err(SessionFault::Unanswered.into_error())).map(|()| true)
    }

    /// Gives a new connection its number, and says where it leads.
    pub(crate) fn origin_of(&self, login: &Login) -> Arc<Origin> {
        Arc::new(Origin {
            database: self.config.server.database.clone(),
            host: login.route.host().name.clone(),
            port: login.route.host().port,
            ..Origin::unknown(self.config.trace_values)
        })
    }

    /// Tells observers of a statement that has failed since it got no connection.
    #[cold]
    pub(crate) fn report_if_unserved(
        &self,
        error: Error,
        query: impl FnOnce() -> SqlQuery,
    ) -> Error {
        let Some(pool_wait) = error.unserved() else { return error };
        let (server, query) = (&self.config.server, query());
        let error = query.with_call_site(error.with_unserved(None));
        // Of several hosts, it is no one's failure.
        let (host, port) = match &server.hosts[..] {
            [only] => (only.name.clone(), only.port),
            _ => (String::new(), 0),
        };
        let (database, trace_values) = (server.database.clone(), self.config.trace_values);
        let origin = Arc::new(Origin { connection_id: 0, database, host, port, trace_values });
        let started =
            Started { query, origin, transaction_id: None, pool_wait, at: Instant::now() };
        Watch::start(&self.observers, started, None).end::<()>(&Err(error.clone()));
        error
    }

    /// Ends logins and listeners, and waits until every socket is closed.
    pub(crate) async fn close(&self) {
        self.is_closed.send_replace(true);
        self.is_closed.closed().await;
    }
}
