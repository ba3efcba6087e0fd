//! Code and SQL that run around migrations.

use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use crate::client::Client;
use crate::error::Result;

/// The work that a hook belongs to. Nothing runs around a `down`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// The scripts of `init/`.
    Init,
    /// The steps of `latest` and `up`.
    Migrate,
}

/// When a hook runs. None does when there is nothing to apply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Moment {
    /// Before the first migration.
    Before,
    /// Before each, inside its transaction.
    BeforeEach,
    /// After each, inside its transaction.
    AfterEach,
    /// After the last, if all succeeded.
    After,
    /// At the very end, after a failure too.
    Shutdown,
}

impl Moment {
    pub(crate) fn named(file: &str) -> Option<Self> {
        Some(match file {
            "before" => Self::Before,
            "before_each" => Self::BeforeEach,
            "after_each" => Self::AfterEach,
            "after" => Self::After,
            "shutdown" => Self::Shutdown,
            _ => return None,
        })
    }
}

pub(crate) type Function = dyn Fn(HookContext) -> BoxFuture<'static, Result<()>> + Send + Sync;

/// What a [hook](crate::migrate::Migrator::hook) is given.
pub struct HookContext {
    pub(crate) db: Arc<dyn Client>,
    pub(crate) migration: Option<String>,
}

impl HookContext {
    /// The connection that the migrations run on.
    pub fn db(&self) -> &dyn Client {
        &*self.db
    }

    /// The migration's name, for [`Moment::BeforeEach`] and [`Moment::AfterEach`].
    pub fn migration(&self) -> Option<&str> {
        self.migration.as_deref()
    }
}

impl fmt::Debug for HookContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HookContext").field("migration", &self.migration).finish_non_exhaustive()
    }
}
