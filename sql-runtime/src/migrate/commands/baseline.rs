//! `baseline`.

use super::fault::CommandFault;
use crate::client::ClientExt;
use crate::error::{Fault, Result};
use crate::migrate::adopt::foreign::find;
use crate::migrate::history::entry::State;
use crate::migrate::history::record::{ADOPTED, APPLIED, BASELINE, INIT, Record};
use crate::migrate::report::outcome::{Action, Report};
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::session::Run;
use crate::sql;

impl Migrator {
    /// Records the steps up to and with this one as applied, for a database that was built by hand.
    /// Nothing runs. The name `none` records no step, and only says that the database is ours.
    ///
    /// ```
    /// use sqltag::migrate::{Migrations, Migrator};
    /// use sqltag::prelude::*;
    ///
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// pool.execute(sql!("CREATE TABLE urls (url text)")).await?;
    /// let migrations = Migrations::from_files([
    ///     ("1_urls.sql", "CREATE TABLE urls (url text)"),
    ///     ("2_visits.sql", "ALTER TABLE urls ADD visits int"),
    /// ])?;
    /// let migrator = Migrator::new(pool, migrations);
    /// migrator.baseline("1_urls").await?;
    /// assert_eq!(migrator.latest().await?.steps()[0].name(), "2_visits");
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// If no step has that name, or if the database is empty: its steps have yet to run.
    pub async fn baseline(&self, name: &str) -> Result<Report> {
        let count = self.migrations.count_through(name)?;
        let mut run = Run::start(Log::new(self)).await?;
        let result = run.baseline(count).await;
        run.finish(result).await
    }
}

impl Run<'_> {
    async fn baseline(&mut self, count: usize) -> Result<()> {
        let migrator = self.migrator;
        migrator.survey(&self.history).refuse(|entry| entry.state == State::HalfRun)?;
        if count > 0 && self.history.records.is_empty() && self.is_empty().await? {
            return Err(CommandFault::EmptyDatabase.into_error());
        }
        let mut records = Vec::new();
        let mut sets_aside = false;
        if self.history.records.is_empty() {
            // Errors are ignored: the baseline also overrides a foreign history that cannot be
            // read.
            let others = find(&self.db, None).await.unwrap_or_default();
            sets_aside = !others.is_empty();
            for other in &others {
                self.log.warn(format!(
                    "the history of {} in `{}` is set aside: only the baseline counts",
                    other.tool.name, other.table
                ));
            }
            if count == 0 {
                records.push(Record::new(ADOPTED.into(), BASELINE, 0, APPLIED));
            }
        }
        if count == 0
            && !sets_aside
            && migrator.lacks_init(&self.history)
            && !self.is_empty().await?
        {
            records.push(Record::new(INIT.into(), INIT, 0, APPLIED));
            self.log.warn("`init/` is recorded as done, and will not run here".into());
        }
        let steps = migrator.steps()[..count].iter();
        let new: Vec<_> = steps.filter(|step| self.history.row(step).is_none()).collect();
        // A batch each, so that one `rollback` does not take the whole schema away.
        let batches = new.iter().zip(self.history.next_batch()..);
        records.extend(batches.map(|(step, batch)| self.history.new_row(step, batch, APPLIED)));
        self.record(records).await?;
        new.iter().for_each(|step| self.log.note(&step.name, Action::Recorded));
        Ok(())
    }

    /// Whether the database has nothing of its own, besides an empty history.
    async fn is_empty(&self) -> Result<bool> {
        // PostgreSQL's `FirstNormalObjectId`: built-in objects have lower OIDs.
        const FIRST_OWN: u32 = 16_384;
        let has_own = sql!(
            "SELECT FROM pg_catalog.pg_depend d, pg_catalog.to_regclass({self.history.table()}::text) AS history
             WHERE objid >= {FIRST_OWN}::oid AND refclassid = 'pg_catalog.pg_namespace'::regclass
               AND objid IS DISTINCT FROM history AND NOT EXISTS (
                   SELECT FROM pg_catalog.pg_depend part WHERE part.objid = d.objid AND part.refobjid = history)
             UNION ALL
             SELECT FROM pg_catalog.pg_namespace
             WHERE oid >= {FIRST_OWN}::oid AND nspname !~ '^(pg_|public$)' AND nspname <> {self.history.schema()}"
        );
        Ok(!self.db.exists(has_own).await?)
    }
}
