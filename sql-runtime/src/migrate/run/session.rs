//! One command's hold on the database.

use std::sync::Arc;
use std::time::Duration;

use super::database::advise;
use super::log::Log;
use super::migrator::Migrator;
use super::script::{Position, run_script};
use crate::client::Client;
use crate::error::Result;
use crate::migrate::folder::hook::{HookContext, Moment, Phase};
use crate::migrate::history::lock;
use crate::migrate::history::record::Record;
use crate::migrate::history::table::History;
use crate::migrate::report::outcome::Report;
use crate::migrate::report::wording::without_own_source;
use crate::postgres::Connection;
use crate::{SqlQuery, sql};

/// A connection that holds the lock, and the history as it stands.
pub(crate) struct Run<'a> {
    pub(crate) migrator: &'a Migrator,
    pub(crate) db: Arc<Connection>,
    pub(crate) history: History,
    pub(crate) log: Log<'a>,
    pub(super) in_transaction: bool,
}

impl<'a> Run<'a> {
    pub(crate) async fn start(log: Log<'a>) -> Result<Self> {
        let migrator = log.migrator;
        let db = migrator.pool.acquire().await.map_err(advise)?;
        db.set_statement_timeout(Duration::MAX).await?;
        // Without it the server would run a killed runner's statement to its end, lock held.
        // Some systems do not have it.
        let _ = db.execute(sql!("SET client_connection_check_interval = 500")).await;
        lock::take(&db, migrator.lock_timeout, |progress| migrator.tell(progress)).await?;
        let history = History::read(&db, &migrator.table).await?;
        Ok(Self { migrator, db: Arc::new(db), history, log, in_transaction: false })
    }

    pub(crate) async fn finish(self, result: Result<()>) -> Result<Report> {
        // A connection that cannot do this is closed, which frees the lock too.
        let _ = lock::release(&self.db).await;
        result.map(|()| self.log.report).map_err(without_own_source)
    }

    /// Opens a transaction unless one is open. Pass the result to [`end`](Self::end).
    pub(crate) async fn begin(&mut self) -> Result<bool> {
        if self.in_transaction {
            return Ok(false);
        }
        self.db.execute(SqlQuery::internal("BEGIN")).await?;
        self.in_transaction = true;
        Ok(true)
    }

    pub(crate) async fn end(&mut self, own: bool, result: Result<()>) -> Result<()> {
        if !own {
            return result;
        }
        self.in_transaction = false;
        let ended = self
            .db
            .execute(SqlQuery::internal(if result.is_ok() { "COMMIT" } else { "ROLLBACK" }))
            .await;
        result.and(ended.map(drop))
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
