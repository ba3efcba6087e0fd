//! `adopt`.

use super::fault::CommandFault;
use crate::error::{Fault, Result};
use crate::migrate::adopt::checksums::edited;
use crate::migrate::adopt::foreign::{ForeignHistory, find};
use crate::migrate::adopt::guard::{adopted_table, history_elsewhere};
use crate::migrate::adopt::matching::records;
use crate::migrate::adopt::tools::TOOLS;
use crate::migrate::history::fault::half_run_hint;
use crate::migrate::history::record::{ADOPTED, APPLIED, HALF_RUN, Record};
use crate::migrate::report::outcome::{Action, Report};
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::session::Run;

impl Migrator {
    /// Copies another tool's history, matching its entries to files by version. Nothing runs, and
    /// the other tool's table stays as it is. A second call adds only what that tool has applied
    /// since.
    ///
    /// It reads the tables of sqlx, diesel, golang-migrate, dbmate, goose, sql-migrate, tern,
    /// node-pg-migrate, Prisma, Flyway, refinery, knex and knex-migrator, under their usual names.
    ///
    /// # Errors
    ///
    /// [`Migration`](crate::ErrorKind::Migration) if there is no such table, or if its entries cannot be
    /// matched to the files. Nothing is recorded then.
    ///
    /// ```
    /// # use sqltag::migrate::{Migrations, Migrator};
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// # use sqltag::prelude::*;
    /// # pool.execute(sql!("CREATE TABLE urls (url text); CREATE TABLE schema_migrations (version varchar(128) PRIMARY KEY); INSERT INTO schema_migrations VALUES ('1')")).await?;
    /// // dbmate has applied the first of these.
    /// let migrations = Migrations::from_files([
    ///     ("1_urls.sql", "-- migrate:up\nCREATE TABLE urls (url text);\n-- migrate:down\n"),
    ///     ("2_visits.sql", "-- migrate:up\nALTER TABLE urls ADD visits int;\n-- migrate:down\n"),
    /// ])?;
    /// let migrator = Migrator::new(pool, migrations);
    /// migrator.adopt().await?;
    /// assert_eq!(migrator.latest().await?.steps()[0].name(), "2_visits");
    /// # Ok(()) }
    /// ```
    pub async fn adopt(&self) -> Result<Report> {
        self.adopt_table(None).await
    }

    /// Like [`adopt`](Self::adopt), from the table `name` or `schema.name`. Its columns tell
    /// whose it is.
    pub async fn adopt_from(&self, table: &str) -> Result<Report> {
        self.adopt_table(Some(table)).await
    }

    async fn adopt_table(&self, table: Option<&str>) -> Result<Report> {
        let mut run = Run::start(Log::new(self)).await?;
        let result = run.adopt(table).await;
        run.finish(result).await
    }
}

impl Run<'_> {
    async fn adopt(&mut self, table: Option<&str>) -> Result<()> {
        let is_first = self.history.get(ADOPTED).is_none();
        let found = match adopted_table(&self.history) {
            Some(adopted) => find(&self.db, Some(adopted)).await?,
            None if is_first => find(&self.db, table).await?,
            None => Vec::new(),
        };
        let Some(chosen) = self.best_of(&found) else {
            return if is_first {
                Err(nothing_to_adopt(table, history_elsewhere(&self.db).await?))
            } else {
                Ok(())
            };
        };
        let mut new = records(chosen, self.migrator.steps())?;
        new.retain(|record| !self.history.has_known(&record.version));
        if !is_first {
            // A row without a file was adopted the first time, and may have been removed since on
            // purpose.
            new.retain(|record| record.checksum.is_some());
            for (record, batch) in new.iter_mut().zip(self.history.next_batch()..) {
                record.batch = batch;
            }
            if new.is_empty() {
                return Ok(());
            }
        }
        let adopted = Record::new(ADOPTED.into(), &chosen.table, 0, APPLIED);
        self.record(new.iter().cloned().chain([adopted]).collect()).await?;

        for record in new.iter().filter(|record| record.is_step()) {
            self.log.note(&record.name, Action::Recorded);
            if record.state == HALF_RUN {
                let (name, tool) = (&record.name, chosen.tool.name);
                self.log.warn(format!(
                    "`{name}` failed under {tool}, so it is half-run: {}",
                    half_run_hint(name, false)
                ));
            }
            if record.checksum.is_none() {
                self.log.warn(format!(
                    "`{}` has no file: it counts as applied, and a new database will lack it",
                    record.name
                ));
            }
        }
        for warning in edited(&self.db, chosen, self.migrator.steps()).await {
            self.log.warn(warning);
        }
        for other in found.iter().filter(|other| other.table != chosen.table) {
            self.log.warn(format!(
                "`{}` holds a history too, which is left out: `{}` fits the files at least as well",
                other.table, chosen.table
            ));
        }
        Ok(())
    }

    /// The history that matches the most files. A project that has switched tools before still has
    /// the older tool's table, which matches fewer.
    fn best_of<'h>(&self, found: &'h [ForeignHistory]) -> Option<&'h ForeignHistory> {
        let files_named = |history: &&ForeignHistory| match records(history, self.migrator.steps())
        {
            Ok(records) => records.iter().filter(|record| record.checksum.is_some()).count(),
            // Count every row, so that this error is reported instead of adopting an outdated
            // history.
            Err(_) => history.rows.len(),
        };
        found.iter().rev().max_by_key(files_named)
    }
}

fn nothing_to_adopt(table: Option<&str>, elsewhere: Option<String>) -> crate::Error {
    let tools = TOOLS.each_ref().map(|tool| tool.name).join(", ");
    let fault = match (table, elsewhere) {
        (None, Some(elsewhere)) => CommandFault::HistoryElsewhere { elsewhere },
        (Some(table), _) => CommandFault::NoHistoryInTable { table, tools },
        (None, None) => CommandFault::NoHistory { tools },
    };
    fault.into_error()
}
