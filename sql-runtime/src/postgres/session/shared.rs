//! What all connections of a pool share.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::FutureExt;
use futures_util::future::{Either, select};
use tokio::sync::watch;

use super::background;
use super::fault::SessionFault;
use crate::config::Config;
use crate::error::{Error, Fault, Result};
use crate::observe::{Observers, Origin};
use crate::postgres::socket::connect::{Login, connect};
use crate::postgres::statement::outdated::SchemaChanges;

pub(crate) struct Shared {
    config: Config,
    observers: Arc<Observers>,
    schema_changes: SchemaChanges,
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

impl Shared {
    pub(crate) fn new(config: Config) -> Arc<Self> {
        Arc::new(Self {
            config,
            observers: Arc::default(),
            schema_changes: SchemaChanges::new(),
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
    pub(crate) fn schema_changes(&self) -> &SchemaChanges {
        &self.schema_changes
    }

    pub(crate) fn open_socket(&self) -> OpenSocket {
        OpenSocket(self.is_closed.subscribe())
    }

    /// Opens a connection. Once begun, only closing the pool stops that.
    pub(crate) async fn log_in(&self, socket: &OpenSocket) -> Result<Login> {
        let server = self.config.server.clone();
        let socket = socket.clone();
        background::on_own_thread(async move { socket.until_pool_closes(connect(&server)).await? })
            .await
    }

    /// Gives a new connection its number, and says where it leads.
    pub(crate) fn origin_of(&self, login: &Login) -> Arc<Origin> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        Arc::new(Origin {
            connection_id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            database: self.config.server.database.clone(),
            host: login.route.host().name.clone(),
            port: login.route.host().port,
            trace_values: self.config.trace_values,
        })
    }

    /// Ends logins and listeners, and waits until every socket is closed.
    pub(crate) async fn close(&self) {
        self.is_closed.send_replace(true);
        self.is_closed.closed().await;
    }
}
