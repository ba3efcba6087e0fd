//! `rollback` and `down`.

use super::fault::CommandFault;
use super::options::Rollback;
use crate::error::{Fault, Result};
use crate::migrate::adopt::guard::refuse_foreign;
use crate::migrate::folder::migration::{Body, Migration};
use crate::migrate::history::entry::{Entry, State};
use crate::migrate::history::record::Record;
use crate::migrate::history::table::History;
use crate::migrate::report::outcome::Report;
use crate::migrate::report::wording::listed;
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::session::Run;
use crate::migrate::run::step::Direction;

impl Migrator {
    /// Runs `down` files, newest first.
    ///
    /// # Errors
    ///
    /// [`Migration`](crate::ErrorKind::Migration), before anything runs, if a step has no `down`. A step's own
    /// error names its file and line, and the steps that were undone before it stay undone.
    ///
    /// ```
    /// # use sqltag::migrate::{Migrations, Migrator, Rollback};
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// let migrations = Migrations::from_files([
    ///     ("1_urls.up.sql", "CREATE TABLE urls (url text)"),
    ///     ("1_urls.down.sql", "DROP TABLE urls"),
    /// ])?;
    /// let migrator = Migrator::new(pool, migrations);
    /// migrator.latest().await?;
    /// assert_eq!(migrator.rollback(Rollback::LastBatch).await?.steps()[0].name(), "1_urls");
    /// # Ok(()) }
    /// ```
    pub async fn rollback(&self, how_far: Rollback) -> Result<Report> {
        let kept = match &how_far {
            Rollback::To(target) => Some(self.migrations.position(target)?),
            _ => None,
        };
        self.undo(|history, applied| {
            let last_batch = applied.iter().map(|record| record.batch).max();
            let goes = |record: &&Record| match kept {
                Some(kept) => history.step_of(record, &self.steps()[kept + 1..]).is_some(),
                None => how_far == Rollback::All || Some(record.batch) == last_batch,
            };
            Ok(applied.iter().filter(goes).cloned().collect())
        })
        .await
    }

    /// Undoes one migration: the one named, or else the one applied last.
    pub async fn down(&self, name: Option<&str>) -> Result<Report> {
        let named = name
            .map(|name| self.migrations.position(name))
            .transpose()?
            .map(|at| &self.steps()[at]);
        self.undo(|history, applied| match named {
            None => Ok(applied.last().cloned().into_iter().collect()),
            Some(step) => match history.row(step) {
                Some(record) => Ok(vec![record.clone()]),
                None => Err(CommandFault::NotApplied { name: &step.name }.into_error()),
            },
        })
        .await
    }

    async fn undo(
        &self,
        choose: impl FnOnce(&History, &[Record]) -> Result<Vec<Record>>,
    ) -> Result<Report> {
        let mut run = Run::start(Log::new(self)).await?;
        let result = async {
            // An edited file may be reverted: down, edit, up is how a migration gets written.
            let status = self.survey(&run.history);
            status.refuse(|entry| matches!(entry.state, State::HalfRun | State::Missing))?;
            refuse_foreign(&run.db, &run.history, &self.migrations).await?;
            let applied: Vec<_> =
                run.history.records.iter().filter(|record| record.is_step()).cloned().collect();
            let mut steps = Vec::new();
            for record in choose(&run.history, &applied)?.iter().rev() {
                let step = run.history.step_of(record, self.steps());
                steps.push(
                    step.ok_or_else(|| CommandFault::NoFile { name: &record.name }.into_error())?,
                );
            }
            let is_chosen = |entry: &&Entry| steps.iter().any(|step| step.name == entry.name);
            let undone = status.entries.iter().filter(is_chosen).find(|it| it.ran_both_halves);
            if let Some(warning) = undone.and_then(Entry::warning) {
                return Err(CommandFault::RanBothHalves { warning }.into_error());
            }
            run.revert(&steps).await
        };
        let result = result.await;
        run.finish(result).await
    }
}

/// The `down` of each step, if every one has one that can run.
pub(crate) fn ways_back<'a>(steps: &[&'a Migration]) -> Result<Vec<&'a Body>> {
    let lacking: Vec<_> =
        steps.iter().filter(|step| step.down.is_none()).map(|step| step.name.as_str()).collect();
    if !lacking.is_empty() {
        return Err(CommandFault::NoWayDown { steps: listed(lacking) }.into_error());
    }
    steps
        .iter()
        .filter_map(|step| Some((step, step.down.as_ref()?)))
        .map(|(step, down)| step.in_transaction(down).map(|_| down))
        .collect()
}

impl Run<'_> {
    pub(crate) async fn revert(&mut self, steps: &[&Migration]) -> Result<()> {
        for (step, down) in steps.iter().zip(ways_back(steps)?) {
            self.step(step, Direction::Down(down)).await?;
        }
        Ok(())
    }
}
