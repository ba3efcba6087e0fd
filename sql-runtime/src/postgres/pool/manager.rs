//! Opens connections for the pool, and retires them.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use deadpool::managed::{self, Metrics, RecycleError, RecycleResult, WeakPool};
use tokio::sync::watch;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::observe::{Observers, Origin};
use crate::postgres::session::link::{Link, Pump};
use crate::postgres::socket::connect::connect;
use crate::postgres::statement::cache::Cache;

/// What every session of a pool can reach.
pub(crate) struct Shared {
    pub(crate) config: Config,
    pub(crate) observers: Arc<Observers>,
    /// Counts the schema changes that have outdated a prepared statement.
    pub(crate) epoch: AtomicU64,
    /// Unless 0, it is put in a comment behind each statement, to make a pooler prepare it anew.
    pub(crate) tag: AtomicU64,
    /// `false` once the pool is closed. Each open socket holds a receiver.
    pub(crate) open: watch::Sender<bool>,
}

impl Shared {
    pub(crate) fn origin<'a>(&'a self, link: &'a Link) -> Origin<'a> {
        Origin {
            connection_id: link.id,
            transaction_id: None,
            pool_wait: Duration::ZERO,
            database: &self.config.server.database,
            host: &link.route.host().name,
            port: link.route.host().port,
            trace_values: self.config.trace_values,
        }
    }

    pub(crate) fn pump(&self) -> Pump {
        Pump {
            observers: self.observers.clone(),
            notifications: None,
            alive: self.open.subscribe(),
        }
    }
}

/// A connection as the pool keeps it.
pub(crate) struct Slot {
    pub(crate) link: Arc<Link>,
    pub(crate) cache: Cache,
    opened: Instant,
}

pub(crate) struct Manager {
    pub(crate) shared: Arc<Shared>,
    /// Connections opened to keep the minimum. deadpool takes one in only when a caller asks.
    spares: Mutex<Vec<Slot>>,
}

impl Manager {
    pub(crate) fn new(config: Config) -> Self {
        let (observers, epoch, open) =
            (Arc::default(), AtomicU64::new(0), watch::Sender::new(true));
        Self {
            shared: Arc::new(Shared { config, observers, epoch, tag: AtomicU64::new(0), open }),
            spares: Mutex::default(),
        }
    }

    pub(crate) fn spares(&self) -> MutexGuard<'_, Vec<Slot>> {
        self.spares.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_fit(&self, slot: &Slot, now: Instant) -> bool {
        slot.link.is_usable()
            && now.saturating_duration_since(slot.opened) < self.shared.config.max_lifetime
    }
}

async fn open(shared: &Shared) -> Result<Slot> {
    let link = Arc::new(Link::new(Box::pin(connect(&shared.config.server)).await?, shared.pump()));
    let cache = Cache::new(shared.config.statement_cache, shared.epoch.load(Ordering::Relaxed));
    Ok(Slot { link, cache, opened: Instant::now() })
}

impl managed::Manager for Manager {
    type Type = Slot;
    type Error = Error;

    async fn create(&self) -> Result<Slot> {
        // The pool's first try is dropped if it has to wait, and must not have opened a socket by then.
        tokio::task::yield_now().await;
        let spare = std::iter::from_fn(|| self.spares().pop())
            .find(|slot| self.is_fit(slot, Instant::now()));
        match spare {
            Some(slot) => Ok(slot),
            None => Box::pin(open(&self.shared)).await,
        }
    }

    /// Costs no round trip, and reads no clock: the last checkout stands in for now.
    async fn recycle(&self, slot: &mut Slot, metrics: &Metrics) -> RecycleResult<Error> {
        match self.is_fit(slot, metrics.recycled.unwrap_or(metrics.created)) {
            true => Ok(()),
            false => Err(RecycleError::message("closed or too old")),
        }
    }
}

/// Closes idle and old connections and keeps the minimum open, until the pool is gone.
pub(crate) async fn maintain(pool: WeakPool<Manager>, shared: Arc<Shared>) {
    let config = &shared.config;
    let period = (config.idle_timeout.min(config.max_lifetime) / 2)
        .clamp(Duration::from_millis(10), Duration::from_secs(5));
    let least = config.min_connections.min(config.max_connections);
    let size = |pool: &managed::Pool<Manager>| pool.status().size + pool.manager().spares().len();
    let alive = || pool.upgrade().filter(|pool| !pool.is_closed());
    while let Some(strong) = alive() {
        let (manager, now) = (strong.manager(), Instant::now());
        manager.spares().retain(|slot| manager.is_fit(slot, now));
        strong.retain(|slot, _| manager.is_fit(slot, now));
        let mut surplus = size(&strong).saturating_sub(least);
        let mut sheds =
            |idle: bool| idle && surplus.checked_sub(1).map(|less| surplus = less).is_some();
        manager.spares().retain(|_| !sheds(true));
        strong.retain(|_, metrics| !sheds(metrics.last_used() >= config.idle_timeout));
        let short = size(&strong) < least;
        // The pool must be free to go while this waits.
        drop(strong);
        if short && let Ok(slot) = open(&shared).await {
            if let Some(strong) = alive().filter(|pool| size(pool) < least) {
                strong.manager().spares().push(slot);
            }
        } else {
            tokio::time::sleep(period).await;
        }
    }
}
