//! `adopt`.

use super::fault::CommandFault;
use crate::error::{Fault, Result};
use crate::migrate::adopt::foreign::{ForeignHistory, find};
use crate::migrate::adopt::guard::{adopted_table, history_elsewhere};
use crate::migrate::adopt::matching::{Match, matches};
use crate::migrate::adopt::{reading, suspects};
use crate::migrate::folder::formats::golang_migrate::BEFORE_FIRST;
use crate::migrate::folder::formats::tool::Key;
use crate::migrate::folder::formats::tool_names;
use crate::migrate::folder::migration::{Migration, plain_key, without_extension};
use crate::migrate::history::fault::half_run_hint;
use crate::migrate::history::record::{
    ADOPTED, ADOPTED_BY_NAME, APPLIED, HALF_RUN, INIT, Record, going_down_version,
};
use crate::migrate::report::outcome::{Action, Report};
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::session::Run;

impl Migrator {
    /// Copies another tool's history, matching its entries to files by that tool's rule. Nothing
    /// runs, and the other tool's table stays as it is. A second call adds only what that tool has
    /// applied since.
    ///
    /// It reads the tables of sqlx, diesel, golang-migrate, dbmate, goose, sql-migrate, tern,
    /// node-pg-migrate, Prisma, Flyway, refinery, knex and knex-migrator, under their usual names.
    ///
    /// # Errors
    ///
    /// [`Migration`](crate::ErrorKind::Migration) if there is no such table, or if its entries cannot be
    /// matched to the files: as when one has no file, and a pending file may be that step. Nothing is
    /// recorded then.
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
        let steps = self.migrator.steps();
        let mut new = matches(chosen, steps, (!is_first).then_some(&self.history))?;
        let is_pending = |step: &&Migration| {
            !step.is_squashed()
                && !self.history.has_known(step)
                && !new.iter().any(|it| it.step.is_some_and(|own| own.name == step.name))
        };
        let pending: Vec<_> = steps.iter().filter(is_pending).collect();
        // A row without a file that was there the first time may have been forgotten on purpose.
        let adopted_at = self.history.get(ADOPTED).map(|record| record.applied_at);
        new.retain(|it| {
            it.step.is_some() || adopted_at.is_none_or(|at| it.row.applied_at > Some(at))
        });
        suspects::refuse(chosen, &new, &pending, &self.migrator.migrations)?;
        if is_first {
            self.log.warn_of(reading::check(chosen.tool, steps, &pending)?);
        }
        new.retain(|it| it.step.map_or(is_first, |step| !self.history.has_known(step)));
        if new.is_empty() && !is_first {
            return Ok(());
        }
        self.record(self.rows_for(chosen, &new, is_first)).await?;
        new.iter().for_each(|adopted| self.tell_adopted(chosen, adopted));
        for other in found.iter().filter(|other| other.table != chosen.table) {
            self.log.warn(format!(
                "`{}` holds a history too, which is left out: `{}` fits the files at least as well",
                other.table, chosen.table
            ));
        }
        Ok(())
    }

    fn rows_for(&self, foreign: &ForeignHistory, new: &[Match<'_>], is_first: bool) -> Vec<Record> {
        let mut records = Vec::new();
        if is_first && foreign.rows.iter().any(|row| row.is_init()) {
            records.push(Record::new(INIT.into(), INIT, 0, APPLIED));
        }
        let mut batches = if is_first { 1 } else { self.history.next_batch() }..;
        for &Match { row, step, is_implied } in new {
            let batch = row.batch.filter(|_| is_first).or_else(|| batches.next()).unwrap_or(0);
            let state = if row.is_finished || is_implied { APPLIED } else { HALF_RUN };
            let mut record = match step {
                Some(step) => self.history.new_row(step, batch, state),
                None => Record::new(
                    self.key_without_file(foreign, &row.name, &records),
                    &row.name,
                    batch,
                    state,
                ),
            };
            record.applied_at = row.applied_at.filter(|_| !is_implied).unwrap_or(record.applied_at);
            if row.name == BEFORE_FIRST {
                records.push(Record::new(
                    going_down_version(&record.version),
                    &record.name,
                    0,
                    APPLIED,
                ));
            }
            if self.history.get(&record.version).is_none() {
                records.push(record);
            }
        }
        for file in self.migrator.repeatables() {
            if is_first && foreign.checksums.fits(&file.name, file) == Some(true) {
                records.push(self.history.new_row(file, 0, APPLIED));
            }
        }
        records.push(Record::new(ADOPTED.into(), &foreign.table, 0, APPLIED));
        records
    }

    /// Its version, if its tool knows it by that and no other step has it. Otherwise its name.
    fn key_without_file(&self, foreign: &ForeignHistory, name: &str, earlier: &[Record]) -> String {
        let is_free = |key: &String| {
            !earlier.iter().any(|record| record.version == *key)
                && !self.migrator.steps().iter().any(|step| self.history.key(step) == key)
        };
        let version =
            plain_key(name).filter(|key| foreign.tool.key == Key::Version && is_free(key));
        version.unwrap_or_else(|| format!("{ADOPTED_BY_NAME}{}", without_extension(name)))
    }

    fn tell_adopted(&mut self, foreign: &ForeignHistory, adopted: &Match<'_>) {
        let &Match { row, step, is_implied } = adopted;
        let (name, tool) = (step.map_or(&row.name, |step| &step.name), foreign.tool.name);
        self.log.note(name, Action::Recorded);
        if is_implied {
            return;
        }
        if !row.is_finished {
            let hint = half_run_hint(name, row.name == BEFORE_FIRST);
            self.log.warn(format!("`{name}` failed under {tool}, so it is half-run: {hint}"));
        }
        match step {
            None if self.migrator.migrations.is_squashed(name) => {}
            None => self.log.warn(format!(
                "`{name}` has no file: it counts as applied, and a new database will lack it"
            )),
            Some(step) if foreign.checksums.fits(&row.name, step) == Some(false) => self.log.warn(format!(
                "`{name}` differs from the file that {tool} ran, so the database may lack its edit"
            )),
            Some(_) => {}
        }
    }

    /// The history that matches the most files. A project that has switched tools before still has
    /// the older tool's table, which matches fewer.
    fn best_of<'h>(&self, found: &'h [ForeignHistory]) -> Option<&'h ForeignHistory> {
        let files_named =
            |history: &&ForeignHistory| match matches(history, self.migrator.steps(), None) {
                Ok(matches) => matches.iter().filter(|it| it.step.is_some()).count(),
                // Count every row, so that this error is reported instead of adopting an outdated
                // history.
                Err(_) => history.rows.len(),
            };
        found.iter().rev().max_by_key(files_named)
    }
}

fn nothing_to_adopt(table: Option<&str>, elsewhere: Option<String>) -> crate::Error {
    let tools = tool_names();
    let fault = match (table, elsewhere) {
        (None, Some(elsewhere)) => CommandFault::HistoryElsewhere { elsewhere },
        (Some(table), _) => CommandFault::NoHistoryInTable { table, tools },
        (None, None) => CommandFault::NoHistory { tools },
    };
    fault.into_error()
}
