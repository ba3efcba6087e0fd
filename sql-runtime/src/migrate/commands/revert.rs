//! `rollback` and `down`.

use super::fault::CommandFault;
use super::options::Rollback;
use crate::client::Client;
use crate::error::{Fault, Result};
use crate::migrate::adopt::guard::refuse_foreign;
use crate::migrate::folder::migration::{Body, Migration};
use crate::migrate::folder::script::Script;
use crate::migrate::history::entry::{Entry, State};
use crate::migrate::history::record::Record;
use crate::migrate::history::table::History;
use crate::migrate::report::outcome::{Action, Report};
use crate::migrate::report::wording::listed;
use crate::migrate::run::database::advise;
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
        self.undo(self.choice(how_far)?).await
    }

    /// Reports what [`rollback`](Self::rollback) would undo, or fails as it would before running
    /// anything. It writes nothing, and does not wait for a runner.
    pub async fn rollback_dry_run(&self, how_far: Rollback) -> Result<Report> {
        let (choice, mut log) = (self.choice(how_far)?, Log::new(self));
        self.wait_for_server().await?;
        let history = History::read(&self.pool, &self.table, self.steps()).await.map_err(advise)?;
        let steps = self.to_undo(&self.pool, &history, choice).await.map_err(advise)?;
        for (step, down) in steps.iter().zip(ways_back(&steps)?) {
            log.warn_of(down.script().map_or(&[][..], Script::cautions).to_vec());
            log.note(&step.name, Action::PlannedRevert);
        }
        Ok(log.report)
    }

    /// Undoes one migration: the one named, or else the one applied last.
    pub async fn down(&self, name: Option<&str>) -> Result<Report> {
        let named = name.map(|name| self.migrations.position(name)).transpose()?;
        self.undo(named.map_or(Choice::Last, Choice::One)).await
    }

    fn choice(&self, how_far: Rollback) -> Result<Choice> {
        Ok(match how_far {
            Rollback::LastBatch => Choice::LastBatch,
            Rollback::All => Choice::All,
            Rollback::To(target) => Choice::After(self.migrations.position(&target)?),
        })
    }

    async fn undo(&self, choice: Choice) -> Result<Report> {
        let mut run = Run::start(Log::new(self)).await?;
        let result = async {
            let steps = self.to_undo(&run.db, &run.history, choice).await?;
            run.revert(&steps).await
        };
        let result = result.await;
        run.finish(result).await
    }

    /// The chosen steps, newest first.
    async fn to_undo(
        &self,
        db: &dyn Client,
        history: &History,
        choice: Choice,
    ) -> Result<Vec<&Migration>> {
        // An edited file may be reverted: down, edit, up is how a migration gets written.
        let status = self.survey(history);
        status.refuse(|entry| matches!(entry.state, State::HalfRun | State::Missing))?;
        refuse_foreign(db, history, &self.migrations).await?;
        let mut steps = Vec::new();
        for record in self.chosen(history, choice)?.into_iter().rev() {
            let step = history.step_of(record, self.steps());
            if step.is_some_and(Migration::is_squashed) {
                let (name, error) =
                    (&record.name, CommandFault::Squashed { name: &record.name }.into_error());
                // For any other choice, this might undo more than was asked for.
                let is_all = matches!(choice, Choice::All);
                return Err(if is_all {
                    error.with_hint(format!("stop there with `--to {name}`"))
                } else {
                    error
                });
            }
            steps.push(
                step.ok_or_else(|| CommandFault::NoFile { name: &record.name }.into_error())?,
            );
        }
        let is_chosen = |entry: &&Entry| steps.iter().any(|step| step.name == entry.name);
        let undone = status.entries.iter().filter(is_chosen).find(|it| it.ran_both_halves);
        match undone.and_then(Entry::warning) {
            Some(warning) => Err(CommandFault::RanBothHalves { warning }.into_error()),
            None => Ok(steps),
        }
    }

    fn chosen<'h>(&self, history: &'h History, choice: Choice) -> Result<Vec<&'h Record>> {
        let applied = history.records.iter().filter(|record| record.is_step());
        Ok(match choice {
            Choice::All => applied.collect(),
            Choice::Last => applied.rev().take(1).collect(),
            Choice::LastBatch => {
                let last = applied.clone().map(|record| record.batch).max();
                applied.filter(|record| Some(record.batch) == last).collect()
            }
            Choice::After(kept) => {
                let later = &self.steps()[kept + 1..];
                applied.filter(|record| history.step_of(record, later).is_some()).collect()
            }
            Choice::One(at) => {
                let step = &self.steps()[at];
                let not_applied = || CommandFault::NotApplied { name: &step.name }.into_error();
                vec![history.row(step).ok_or_else(not_applied)?]
            }
        })
    }
}

/// Which steps to undo. A number is a position among the steps.
#[derive(Clone, Copy)]
enum Choice {
    All,
    Last,
    LastBatch,
    After(usize),
    One(usize),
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
