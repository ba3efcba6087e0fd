//! `verify`.

use std::ops::Range;
use std::time::{Duration, Instant};

use sqltag_syntax::Reach;

use super::fault::CommandFault;
use super::options::{InitOptions, VerifyOptions};
use crate::client::Client;
use crate::error::{ErrorKind, Fault, Result};
use crate::migrate::adopt::stand_in;
use crate::migrate::folder::hook::{Moment, Phase};
use crate::migrate::folder::migration::Migration;
use crate::migrate::report::outcome::{Action, Report, Step};
use crate::migrate::report::wording::listed;
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::session::Run;
use crate::migrate::run::step::Direction;
use crate::migrate::verify::reach;
use crate::migrate::verify::schema::Schema;
use crate::migrate::verify::scratch::Scratch;
use crate::query::SqlQuery;

const UP: Direction<'_> = Direction::Up { phase: Phase::Migrate, batch: 1 };

impl Migrator {
    /// Tries the set out in scratch databases on the pool's server, and never in the pool's own.
    ///
    /// Each step goes up, down and up again. Its `down` must bring the schema back to what it was,
    /// and `init/` must give the same schema as the steps that it covers. A step without a `down`
    /// is a warning. Rows and the order of columns are not compared.
    ///
    /// ```
    /// use sqltag::migrate::{Migrations, Migrator};
    ///
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// let migrations = Migrations::from_files([
    ///     ("1_urls.up.sql", "CREATE TYPE kind AS ENUM ('short'); CREATE TABLE urls (kind kind)"),
    ///     ("1_urls.down.sql", "DROP TABLE urls"),
    /// ])?;
    /// let error = Migrator::new(pool, migrations).verify().await.unwrap_err();
    /// assert!(error.message().contains("type public.kind should not be there"));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Migration`], with a list of all that it found. Also, before anything runs, if a
    /// file would change what a server's databases share, such as roles, or reach another server.
    /// It cannot see that of a step in Rust, or of SQL that is put together as it runs.
    pub async fn verify(&self) -> Result<Report> {
        self.verify_with(VerifyOptions::new()).await
    }

    /// Like [`verify`](Self::verify), with options.
    pub async fn verify_with(&self, options: VerifyOptions) -> Result<Report> {
        self.migrations.check_has_steps()?;
        let has_init = !self.migrations.contents.init.is_empty();
        let covered = if has_init { self.covered_by_init()?.len() } else { self.steps().len() };
        let allowed = if options.throwaway_server { Reach::Server } else { Reach::Database };
        reach::check(&self.migrations, allowed)?;
        self.wait_for_server().await?;

        let mut trial = Trial { log: Log::new(self), options, faults: Vec::new() };
        let by_steps = trial.try_steps(Start::Empty, 0..covered).await?;
        if has_init && by_steps.is_none() {
            trial.faults.push(
                "the steps that `init/` covers must build its schema from nothing: if they build on \
                 it instead, start one of its files with `-- last-step: none`".into(),
            );
        }
        if has_init {
            let wanted = by_steps.as_ref().filter(|_| covered > 0);
            trial.try_steps(Start::Init { wanted }, covered..self.steps().len()).await?;
        }
        let one_way: Vec<_> = self.steps().iter().filter(|step| step.down.is_none()).collect();
        if !one_way.is_empty() {
            let names = listed(one_way.iter().map(|step| step.name.as_str()));
            trial.log.warn(format!("there is no `down` to verify for {names}"));
        }
        if trial.faults.is_empty() {
            return Ok(trial.log.report);
        }
        Err(CommandFault::NotVerified { faults: trial.faults }.into_error())
    }
}

/// What the steps of a trial are run on.
#[derive(Clone, Copy)]
enum Start<'a> {
    Empty,
    /// `init/`, with the schema that it should make if that is known.
    Init {
        wanted: Option<&'a Schema>,
    },
}

/// How the trial in one database ended.
enum End {
    /// All steps are applied, and this is their schema.
    Done(Schema),
    /// A failure has left the database in an unknown state. Continue at step `next` in a new
    /// database.
    Restart { next: usize },
    /// A step or `init/` has failed, so the later steps cannot be tried.
    Abort,
}

struct Trial<'a> {
    log: Log<'a>,
    options: VerifyOptions,
    faults: Vec<String>,
}

impl Trial<'_> {
    /// Returns the schema after the last step, if it could be reached.
    async fn try_steps(&mut self, start: Start<'_>, steps: Range<usize>) -> Result<Option<Schema>> {
        let mut next = steps.start;
        loop {
            let scratch = Scratch::create(self.log.migrator, self.options.throwaway_server).await?;
            let end = async {
                let mut run = Run::start(Log::new(&scratch.migrator)).await?;
                let end = self.try_in(&scratch, &mut run, start, steps.clone(), next).await;
                run.finish(Ok(())).await?;
                end
            };
            let end = end.await;
            let removed = scratch.remove().await;
            match end.and_then(|end| removed.map(|()| end))? {
                End::Done(schema) => return Ok(Some(schema)),
                End::Restart { next: later } => next = later,
                End::Abort => return Ok(None),
            }
        }
    }

    /// The steps before `next` have been tried in an earlier database, and are only applied.
    async fn try_in(
        &mut self,
        scratch: &Scratch,
        run: &mut Run<'_>,
        start: Start<'_>,
        range: Range<usize>,
        next: usize,
    ) -> Result<End> {
        let steps = self.log.migrator.steps();
        if let Start::Init { wanted } = start {
            let started = Instant::now();
            if self.failed(run.init(&InitOptions::new()).await, "`init/` fails")? {
                return Ok(End::Abort);
            }
            if let Some(wanted) = wanted.filter(|_| next == range.start) {
                let what = "`init/` does not make the schema of the steps that it covers";
                if !self.differ(&scratch.schema(run).await?, wanted, what) {
                    self.passed("init", started.elapsed());
                }
            }
        }
        run.history.create(&run.db).await?;
        if range.is_empty() {
            return scratch.schema(run).await.map(End::Done);
        }
        stand_in::create_for(&run.db, &steps[range.clone()].iter().collect::<Vec<_>>()).await?;
        run.hooks(Phase::Migrate, Moment::Before, None).await?;
        for step in &steps[range.start..next] {
            run.step(step, UP).await?;
        }
        let mut schema = scratch.schema(run).await?;
        for (at, step) in steps.iter().enumerate().take(range.end).skip(next) {
            let started = Instant::now();
            let what = format!(
                "`{}` fails on a new database, so the steps that build on it are not tried",
                step.name
            );
            if self.failed(run.step(step, UP).await, &what)? {
                return Ok(End::Abort);
            }
            let before = std::mem::replace(&mut schema, scratch.schema(run).await?);
            if !self.goes_down_and_up(scratch, run, step, &before, &schema).await? {
                return Ok(End::Restart { next: at + 1 });
            }
            self.passed(&step.name, started.elapsed());
        }
        run.hooks(Phase::Migrate, Moment::After, None).await?;
        run.hooks(Phase::Migrate, Moment::Shutdown, None).await?;
        scratch.schema(run).await.map(End::Done)
    }

    async fn goes_down_and_up(
        &mut self,
        scratch: &Scratch,
        run: &mut Run<'_>,
        step: &Migration,
        before: &Schema,
        after: &Schema,
    ) -> Result<bool> {
        let (name, Some(down)) = (&step.name, &step.down) else { return Ok(true) };
        let undone = run.step(step, Direction::Down(down)).await;
        if self.failed(undone, &format!("the `down` of `{name}` fails"))? {
            return Ok(false);
        }
        let what = format!("the `down` of `{name}` does not restore the schema");
        if self.differ(&scratch.schema(run).await?, before, &what) {
            return Ok(false);
        }
        // In real use the second `up` runs in a new session, without the first one's temporary
        // tables.
        run.db.execute(SqlQuery::internal("DISCARD TEMP")).await?;
        if self.failed(run.step(step, UP).await, &format!("`{name}` fails after its `down`"))? {
            return Ok(false);
        }
        let what = format!("`{name}` makes another schema the second time");
        Ok(!self.differ(&scratch.schema(run).await?, after, &what))
    }

    /// Records an error as a finding, and returns whether there was one. A connection error says
    /// nothing about the files, so it is passed on.
    fn failed(&mut self, result: Result<()>, what: &str) -> Result<bool> {
        let Err(error) = result else { return Ok(false) };
        if matches!(error.kind(), ErrorKind::ConnectionLost | ErrorKind::Unreachable) {
            return Err(error);
        }
        let shown = error.to_string().replace('\n', "\n    ");
        self.faults.push(format!("{what}:\n    {shown}"));
        Ok(true)
    }

    fn differ(&mut self, schema: &Schema, wanted: &Schema, what: &str) -> bool {
        let Some(differences) = schema.differences_from(wanted) else { return false };
        self.faults.push(format!("{what}:{differences}"));
        true
    }

    fn passed(&mut self, name: &str, duration: Duration) {
        self.log.finish(Step { name: name.into(), action: Action::Verified, duration });
    }
}
