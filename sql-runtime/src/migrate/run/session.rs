//! One command's connection and lock.

use std::sync::Arc;
use std::time::Duration;

use super::database::advise;
use super::log::Log;
use super::migrator::Migrator;
use super::script::{Position, run_script};
use super::watch::Watcher;
use crate::error::Result;
use crate::migrate::folder::hook::{HookContext, Moment, Phase};
use crate::migrate::history::lock::Lock;
use crate::migrate::history::record::Record;
use crate::migrate::history::table::History;
use crate::migrate::report::outcome::{Progress, Report};
use crate::migrate::report::wording::without_own_source;
use crate::postgres::Connection;
use crate::query::SqlQuery;

/// A step that has begun in our transaction.
pub(super) struct Begun {
    /// The value of the setting that shows whether it has committed.
    pub(super) token: String,
    /// Its row, should it turn out to be half-run.
    pub(super) record: Record,
    pub(super) is_down: bool,
    /// Brings back the settings from before it.
    pub(super) restore: SqlQuery,
}

/// A connection under the lock, and the history as it stands.
pub(crate) struct Run<'a> {
    pub(crate) migrator: &'a Migrator,
    pub(crate) db: Arc<Connection>,
    pub(crate) history: History,
    pub(crate) log: Log<'a>,
    pub(super) watcher: Arc<Watcher<'a>>,
    lock: Lock,
    /// While our transaction is open, the steps that have begun in it.
    pub(super) transaction: Option<Vec<Begun>>,
}

impl<'a> Run<'a> {
    pub(crate) async fn start(log: Log<'a>) -> Result<Self> {
        Self::open(log).await.map_err(advise)
    }

    async fn open(mut log: Log<'a>) -> Result<Self> {
        let migrator = log.migrator;
        migrator.wait_for_server().await?;
        let db = migrator.pool.acquire().await?;
        db.set_statement_timeout(Duration::MAX).await?;
        let side = migrator.pool.side_pool();
        let tell = |progress: Progress<'_>| migrator.tell(progress);
        let lock = Lock::take(&db, &side, migrator.lock_timeout, tell).await?;
        log.warn_of(lock.warning());
        let history = match History::read(&db, &migrator.table, migrator.steps()).await {
            Ok(history) => history,
            Err(error) => {
                lock.release(&db).await;
                return Err(error);
            }
        };
        let watcher = Arc::new(Watcher::new(migrator, side, lock.process_id()));
        Ok(Self { migrator, db: Arc::new(db), history, log, watcher, lock, transaction: None })
    }

    pub(crate) async fn finish(self, result: Result<()>) -> Result<Report> {
        self.lock.release(&self.db).await;
        self.watcher.close().await;
        result.map(|()| self.log.report).map_err(without_own_source)
    }

    /// Writes records without running anything, all or none.
    pub(crate) async fn record(&mut self, records: Vec<Record>) -> Result<()> {
        let own = self.begin().await?;
        let written = async {
            self.history.create(&self.db).await?;
            for record in records {
                if let Some(step) = self.history.step_of(&record, self.migrator.steps()) {
                    self.history.note_up_half(&self.db, step).await?;
                }
                self.history.put(&self.db, record).await?;
            }
            Ok(())
        };
        let written = written.await;
        self.end(own, written).await
    }

    pub(crate) async fn hooks(
        &self,
        phase: Phase,
        moment: Moment,
        migration: Option<&str>,
    ) -> Result<()> {
        for (its_phase, its_moment, script) in &self.migrator.migrations.contents.hooks {
            if *its_moment == moment && its_phase.is_none_or(|its| its == phase) {
                let (position, inspector) =
                    (Position::default(), self.migrator.inspector.as_deref());
                run_script(&self.db, script, |_| false, false, &position, inspector).await?;
            }
        }
        for (.., hook) in self.migrator.hooks.iter().filter(|(a, b, _)| (*a, *b) == (phase, moment))
        {
            hook(HookContext { db: self.db.clone(), migration: migration.map(Into::into) }).await?;
        }
        Ok(())
    }
}
