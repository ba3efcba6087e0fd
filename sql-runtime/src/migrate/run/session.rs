//! One command's connection, lock and transaction.

use std::sync::Arc;
use std::time::Duration;

use super::database::advise;
use super::log::Log;
use super::migrator::Migrator;
use super::script::{Position, run_script};
use super::watch::Watcher;
use crate::client::Client;
use crate::error::Result;
use crate::migrate::folder::hook::{HookContext, Moment, Phase};
use crate::migrate::history::lock::Lock;
use crate::migrate::history::record::Record;
use crate::migrate::history::table::History;
use crate::migrate::report::outcome::{Progress, Report};
use crate::migrate::report::wording::without_own_source;
use crate::postgres::Connection;
use crate::query::SqlQuery;

/// A connection under the lock, and the history as it stands.
pub(crate) struct Run<'a> {
    pub(crate) migrator: &'a Migrator,
    pub(crate) db: Arc<Connection>,
    pub(crate) history: History,
    pub(crate) log: Log<'a>,
    pub(super) watcher: Arc<Watcher<'a>>,
    lock: Lock,
    /// While a transaction is open, the history as it was before.
    before_transaction: Option<History>,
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
        log.warn_if(lock.warning());
        let history = match History::read(&db, &migrator.table).await {
            Ok(history) => history,
            Err(error) => {
                lock.release(&db).await;
                return Err(error);
            }
        };
        let watcher = Arc::new(Watcher::new(migrator, side, lock.process_id()));
        Ok(Self {
            migrator,
            db: Arc::new(db),
            history,
            log,
            watcher,
            lock,
            before_transaction: None,
        })
    }

    pub(crate) async fn finish(self, result: Result<()>) -> Result<Report> {
        self.lock.release(&self.db).await;
        self.watcher.close().await;
        result.map(|()| self.log.report).map_err(without_own_source)
    }

    pub(super) fn is_in_transaction(&self) -> bool {
        self.before_transaction.is_some()
    }

    /// Opens a transaction unless one is open. Pass the result to [`end`](Self::end).
    pub(crate) async fn begin(&mut self) -> Result<bool> {
        if self.is_in_transaction() {
            return Ok(false);
        }
        self.db.execute(SqlQuery::internal("BEGIN")).await?;
        self.before_transaction = Some(self.history.clone());
        Ok(true)
    }

    pub(crate) async fn end(&mut self, own: bool, result: Result<()>) -> Result<()> {
        let Some(before) = self.before_transaction.take_if(|_| own) else { return result };
        let ending = if result.is_ok() { "COMMIT" } else { "ROLLBACK" };
        let ended = self.db.execute(SqlQuery::internal(ending)).await;
        result.and(ended.map(drop)).inspect_err(|_| self.history = before)
    }

    /// Writes records without running anything, all or none.
    pub(crate) async fn record(&mut self, records: Vec<Record>) -> Result<()> {
        let own = self.begin().await?;
        let written = async {
            self.history.create(&self.db).await?;
            for record in records {
                let steps = self.migrator.steps();
                if let Some(step) = steps.iter().find(|step| step.key() == record.version) {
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
                run_script(&self.db, script, |_| false, &Position::default()).await?;
            }
        }
        for (.., hook) in self.migrator.hooks.iter().filter(|(a, b, _)| (*a, *b) == (phase, moment))
        {
            hook(HookContext { db: self.db.clone(), migration: migration.map(Into::into) }).await?;
        }
        Ok(())
    }
}
