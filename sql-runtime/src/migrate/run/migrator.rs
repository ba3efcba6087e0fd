//! The settings of the engine.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::fault::RunFault;
use super::script::Inspector;
use crate::error::{Fault, Result};
use crate::migrate::folder::hook::{Function, HookContext, Moment, Phase};
use crate::migrate::folder::migration::Migration;
use crate::migrate::folder::set::Migrations;
use crate::migrate::folder::version::{self, Release};
use crate::migrate::report::outcome::Progress;
use crate::postgres::Pool;

type ProgressCallback = dyn Fn(Progress<'_>) + Send + Sync;

/// Applies [`Migrations`] to a pool's database. See [the module](crate::migrate) for an example.
///
/// A command that writes takes one connection, and an advisory lock that dies with it. The
/// pool's statement timeout does not apply there. A second connection, outside the pool, looks
/// at whom a long step waits for.
#[derive(Clone)]
#[must_use]
pub struct Migrator {
    pub(crate) pool: Pool,
    pub(crate) migrations: Migrations,
    pub(crate) table: String,
    pub(crate) lock_timeout: Duration,
    pub(crate) table_lock_timeout: Option<Duration>,
    pub(crate) wait: Duration,
    /// Whether it runs on a scratch database of `verify`, where hints on repairing do not apply.
    pub(crate) is_trial: bool,
    pub(crate) current_version: Option<String>,
    pub(crate) hooks: Vec<(Phase, Moment, Arc<Function>)>,
    listener: Option<Arc<ProgressCallback>>,
    pub(crate) inspector: Option<Arc<Inspector>>,
}

impl Migrator {
    /// A migrator with the default settings. It does not connect yet.
    pub fn new(pool: &Pool, migrations: Migrations) -> Self {
        Self {
            pool: pool.clone(),
            migrations,
            table: "sqltag_migrations".into(),
            lock_timeout: Duration::from_secs(600),
            table_lock_timeout: None,
            wait: Duration::ZERO,
            is_trial: false,
            current_version: None,
            hooks: Vec::new(),
            listener: None,
            inspector: None,
        }
    }

    /// The history table, as `name` or `schema.name`. The default is `sqltag_migrations`.
    pub fn table(self, name: impl Into<String>) -> Self {
        Self { table: name.into(), ..self }
    }

    /// How long to wait for another runner. The default is 10 minutes.
    pub fn lock_timeout(self, limit: Duration) -> Self {
        Self { lock_timeout: limit, ..self }
    }

    /// The longest that a step waits for a table's lock, and so that other sessions queue behind
    /// it. It is then rolled back and tried again, until the [`lock_timeout`](Self::lock_timeout)
    /// is used up. By default there is no limit, and a step outside a transaction never has one.
    pub fn table_lock_timeout(self, limit: Duration) -> Self {
        Self { table_lock_timeout: Some(limit), ..self }
    }

    /// How long each command waits for a server that does not take connections yet. The default
    /// is not at all. A login that the server refuses fails at once.
    pub fn wait(self, limit: Duration) -> Self {
        Self { wait: limit, ..self }
    }

    /// The release that the program is at, and that `init/` stands for. Later steps wait. In a
    /// set without releases, it is the version of a migration.
    pub fn current_version(self, version: impl Into<String>) -> Self {
        Self { current_version: Some(version.into()), ..self }
    }

    /// Adds a hook, which runs after the set's own SQL for that moment. Its error ends the run.
    ///
    /// ```
    /// use sqltag::migrate::{Migrations, Migrator, Moment, Phase};
    /// use sqltag::prelude::*;
    ///
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let (pool, migrations) = (test.pool(), Migrations::from_files([("1_a.sql", "")])?);
    /// let migrator = Migrator::new(pool, migrations).hook(Phase::Migrate, Moment::Before, |run| async move {
    ///     run.db().execute(sql!("SET lock_timeout = '5s'")).await.map(drop)
    /// });
    /// assert_eq!(migrator.latest().await?.batch(), Some(1));
    /// # Ok(()) }
    /// ```
    pub fn hook<F>(
        mut self,
        phase: Phase,
        moment: Moment,
        hook: impl Fn(HookContext) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        self.hooks.push((phase, moment, Arc::new(move |context| Box::pin(hook(context)))));
        self
    }

    /// Reports progress to this function, in place of `tracing`.
    pub fn on_progress(self, listener: impl Fn(Progress<'_>) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self }
    }

    #[doc(hidden)]
    pub fn __inspect(self, inspector: Arc<Inspector>) -> Self {
        Self { inspector: Some(inspector), ..self }
    }

    pub(crate) fn tell(&self, progress: Progress<'_>) {
        match (&self.listener, progress) {
            (Some(listener), _) => listener(progress),
            (None, Progress::Waiting(holder)) => {
                tracing::info!(target: "sqltag", "waiting for the migration lock, held by {holder}")
            }
            (None, Progress::Started(step)) => {
                tracing::debug!(target: "sqltag", name = step.name, "migration started")
            }
            (None, Progress::Finished(step)) => {
                tracing::info!(target: "sqltag", name = step.name, action = ?step.action, duration = ?step.duration, "migration")
            }
            (None, Progress::Warning(warning)) => tracing::warn!(target: "sqltag", "{warning}"),
            (None, Progress::Connecting(why)) => {
                tracing::info!(target: "sqltag", "waiting for the database: {why}")
            }
            (None, Progress::Blocked(holder)) => {
                tracing::warn!(target: "sqltag", "a migration waits for a lock, held by {holder}")
            }
            (None, Progress::Retrying(pause)) => {
                tracing::info!(target: "sqltag", ?pause, "a migration gave way, and will try again")
            }
            (None, Progress::Found(finding)) => {
                tracing::warn!(target: "sqltag", "{}", finding.message())
            }
            (None, Progress::Running(_) | Progress::Server(_)) => {}
        }
    }

    pub(crate) fn steps(&self) -> &[Migration] {
        &self.migrations.contents.steps
    }

    pub(crate) fn repeatables(&self) -> &[Migration] {
        &self.migrations.contents.repeatables
    }

    /// How many of the steps the current version takes in.
    pub(crate) fn allowed_steps(&self) -> Result<usize> {
        let (steps, Some(current)) = (self.steps(), &self.current_version) else {
            return Ok(self.steps().len());
        };
        let malformed = || RunFault::MalformedCurrentVersion { current }.into_error();
        if steps.is_empty() || steps.iter().any(|step| step.parts().0.is_some()) {
            let release = Release::parse(current).ok_or_else(malformed)?;
            return Ok(steps.partition_point(|step| step.release() <= release));
        }
        version::split(current).ok_or_else(malformed)?;
        Ok(self
            .migrations
            .position(current)
            .map_err(|error| error.context("the current version"))?
            + 1)
    }
}

impl fmt::Debug for Migrator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Migrator")
            .field("table", &self.table)
            .field("migrations", &self.migrations)
            .finish_non_exhaustive()
    }
}
