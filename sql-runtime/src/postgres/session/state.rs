//! A connection that is checked out. Whatever happens, it goes back clean or not at all.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use deadpool::managed::Object;
use sqltag_syntax::Effect;
use tokio_postgres::Statement;

use super::block::Block;
use super::limit::Limit;
use super::link::Link;
use crate::observe::{Origin, Watch};
use crate::postgres::pool::manager::{Manager, Shared};
use crate::postgres::statement::admit::Place;
use crate::postgres::statement::cache::Cache;
use crate::query::SqlQuery;

/// `DISCARD ALL`, less its `DEALLOCATE ALL`, which would take the driver's own statements too.
const RESET: &str = "CLOSE ALL; SET SESSION AUTHORIZATION DEFAULT; RESET ROLE; RESET ALL; UNLISTEN *; \
    SELECT pg_catalog.pg_advisory_unlock_all(); DISCARD TEMP; DISCARD SEQUENCES";

pub(crate) struct Session {
    /// `None` only once it has been handed on or discarded.
    slot: Option<Object<Manager>>,
    pub(crate) link: Arc<Link>,
    pub(crate) shared: Arc<Shared>,
    /// Whether a `Connection` owns it.
    pub(crate) acquired: bool,
    pub(crate) default_timeout: Duration,
    /// The wait for the pool, until a statement has reported it.
    pool_wait: Duration,
    pub(crate) block: Option<Box<Block>>,
    /// How many transactions and savepoints of our own are open.
    pub(crate) depth: usize,
    pub(crate) residue: Residue,
    /// Stands in for the connection's cache once the session has a search path or tables of its own.
    pub(crate) own_cache: Option<Box<Cache>>,
}

/// What the session holds that the next caller must not find.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Residue {
    None,
    Resettable,
    Lasting,
}

impl Session {
    #[inline]
    pub(crate) fn new(slot: Object<Manager>, shared: Arc<Shared>, pool_wait: Duration) -> Self {
        Self {
            link: slot.link.clone(),
            slot: Some(slot),
            acquired: false,
            default_timeout: shared.config.statement_timeout,
            shared,
            pool_wait,
            block: None,
            depth: 0,
            residue: Residue::None,
            own_cache: None,
        }
    }

    #[inline]
    pub(crate) fn place(&self) -> Place {
        match (self.depth, self.acquired) {
            (0, false) => Place::Pool,
            (0, true) => Place::Connection,
            _ => Place::Transaction,
        }
    }

    pub(crate) fn default_limit(&self) -> Limit {
        Limit::each(self.default_timeout)
    }

    /// The statement cache, emptied first if any connection has seen the schema change.
    #[inline]
    pub(crate) fn cache(&mut self) -> Option<&mut Cache> {
        let cache = self.own_cache.as_deref_mut().unwrap_or(&mut self.slot.as_mut()?.cache);
        let epoch = self.shared.epoch.load(Ordering::Relaxed);
        if cache.epoch != epoch {
            cache.clear();
            cache.epoch = epoch;
            self.link.client.clear_type_cache();
        }
        Some(cache)
    }

    #[inline]
    pub(crate) fn cached(&mut self, query: &SqlQuery) -> Option<(Statement, Effect)> {
        self.cache()?.get(query)
    }

    #[inline]
    pub(crate) fn watch(&mut self, query: &SqlQuery) -> Watch {
        let pool_wait = std::mem::take(&mut self.pool_wait);
        Watch::start(&self.shared.observers, query, || Origin {
            transaction_id: self.block.as_ref().map(|block| block.id),
            pool_wait,
            ..self.shared.origin(&self.link)
        })
    }

    #[inline]
    pub(crate) fn watch_own(&mut self, sql: &str) -> Watch {
        match Watch::is_wanted(&self.shared.observers) {
            true => self.watch(&SqlQuery::internal(sql.to_owned())),
            false => Watch::default(),
        }
    }

    /// Sets the prepared statements aside, since their names may now mean other tables.
    pub(crate) fn rebind(&mut self) {
        self.own_cache = Some(Box::new(Cache::new(self.shared.config.statement_cache, 0)));
    }

    fn discard(&mut self) {
        self.give_up_block();
        drop(self.slot.take().map(Object::take));
    }

    /// Runs in a task of its own. If that is dropped, `Lasting` has the connection discarded.
    async fn clean(mut self, residue: Residue) {
        self.default_timeout = Duration::from_secs(10);
        if self.block.is_some() {
            self.roll_back_block().await;
        }
        if residue == Residue::None || self.own_statement(RESET).await.is_ok() {
            self.residue = Residue::None;
        }
    }
}

impl Drop for Session {
    #[inline]
    fn drop(&mut self) {
        if !self.link.is_usable() || self.residue == Residue::Lasting {
            self.discard();
        } else if self.block.is_some() || self.residue != Residue::None {
            let Some(slot) = self.slot.take() else { return };
            let mut heir = Self::new(slot, self.shared.clone(), Duration::ZERO);
            (heir.block, heir.residue) = (self.block.take(), Residue::Lasting);
            self.link.runtime.spawn(heir.clean(self.residue));
        }
    }
}
