//! `latest` and `up`.

use super::fault::CommandFault;
use super::options::{InitOptions, LatestOptions};
use super::revert::ways_back;
use crate::error::{Fault, Result};
use crate::migrate::adopt::stand_in;
use crate::migrate::folder::hook::{Moment, Phase};
use crate::migrate::folder::migration::Migration;
use crate::migrate::history::table::History;
use crate::migrate::report::outcome::{Action, Report};
use crate::migrate::report::wording::listed;
use crate::migrate::run::database::{advise, is_missing};
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::retry::Backoff;
use crate::migrate::run::session::Run;
use crate::migrate::run::step::Direction;

impl Migrator {
    /// Applies every pending step, as one batch, and then the repeatable files that have changed.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Migration`](crate::ErrorKind::Migration), before anything runs, if an applied
    /// file is edited, missing or half-run. A step's own error names its file, line and column;
    /// the steps before it stay applied.
    pub async fn latest(&self) -> Result<Report> {
        self.latest_with(LatestOptions::new()).await
    }

    /// Like [`latest`](Self::latest), with options.
    pub async fn latest_with(&self, options: LatestOptions) -> Result<Report> {
        self.migrations.check_has_steps()?;
        let allowed_steps = if options.force { self.steps().len() } else { self.allowed_steps()? };
        let end = match &options.to {
            Some(target) => self.within(allowed_steps, target)? + 1,
            None => allowed_steps,
        };
        // A repeatable file may need any step.
        let repeats = end == allowed_steps;
        let mut log = Log::new(self);
        if options.dry_run {
            return self.dry_run(&options, end, repeats, log).await.map_err(advise);
        }
        if options.init {
            self.create_database(&mut log).await?;
        }
        let mut run = Run::start(log).await?;
        let result = async {
            run.log.warn_of(self.check_history(&run.db, &run.history).await?);
            if self.needs_init(&run.history, options.init)? {
                self.check_init_reaches(end)?;
                run.init_whole().await?;
            }
            let mut pending = self.pending(&run.history, 0..end, &mut run.log);
            self.refuse_unrecorded(&run.history, &pending)?;
            pending.extend(self.due_repeatables(&run.history).into_iter().filter(|_| repeats));
            run.history.create(&run.db).await?;
            run.apply(&pending, Phase::Migrate, options.atomic).await
        };
        let result = result.await;
        run.finish(result).await
    }

    /// Applies one migration as a batch of its own: the one named, or else the next.
    pub async fn up(&self, name: Option<&str>) -> Result<Report> {
        let allowed_steps = self.allowed_steps()?;
        let named = name.map(|name| self.within(allowed_steps, name)).transpose()?;
        let mut run = Run::start(Log::new(self)).await?;
        let result = async {
            run.log.warn_of(self.check_history(&run.db, &run.history).await?);
            self.needs_init(&run.history, false)?;
            let next = || {
                self.steps()[..allowed_steps]
                    .iter()
                    .position(|step| run.history.row(step).is_none())
            };
            let Some(at) = named.or_else(next) else { return Ok(()) };
            let pending = self.pending(&run.history, at..at + 1, &mut run.log);
            if pending.is_empty() {
                let name = &self.steps()[at].name;
                return Err(CommandFault::AlreadyApplied { name }.into_error());
            }
            if named.is_none() {
                self.refuse_unrecorded(&run.history, &pending)?;
            }
            run.apply(&pending, Phase::Migrate, false).await
        };
        let result = result.await;
        run.finish(result).await
    }

    fn within(&self, allowed_steps: usize, target: &str) -> Result<usize> {
        let at = self.migrations.position(target)?;
        let why = || CommandFault::PastCurrentVersion { target }.into_error();
        if at < allowed_steps { Ok(at) } else { Err(why()) }
    }

    fn needs_init(&self, history: &History, allowed: bool) -> Result<bool> {
        match self.lacks_init(history) {
            true if !allowed => Err(CommandFault::NotInitialised.into_error()),
            lacks => Ok(lacks),
        }
    }

    fn check_init_reaches(&self, end: usize) -> Result<()> {
        let covered = self.covered_by_init()?;
        if self.steps()[end..].iter().any(|step| covered.iter().any(|it| it.name == step.name)) {
            return Err(CommandFault::TargetBeforeInit.into_error());
        }
        Ok(())
    }

    fn pending(
        &self,
        history: &History,
        range: std::ops::Range<usize>,
        log: &mut Log<'_>,
    ) -> Vec<&Migration> {
        let applied: Vec<bool> =
            self.steps().iter().map(|step| history.row(step).is_some()).collect();
        let newest = applied.iter().rposition(|&applied| applied);
        let pending = range.filter(|&at| !applied[at]).inspect(|&at| {
            if let Some(newest) = newest.filter(|&newest| newest > at) {
                let (late, newest) = (&self.steps()[at].name, &self.steps()[newest].name);
                log.warn(format!(
                    "`{late}` runs out of order: the newer `{newest}` is applied already"
                ));
            }
        });
        pending.map(|at| &self.steps()[at]).collect()
    }

    async fn dry_run(
        &self,
        options: &LatestOptions,
        end: usize,
        repeats: bool,
        mut log: Log<'_>,
    ) -> Result<Report> {
        self.wait_for_server().await?;
        let history = match History::read(&self.pool, &self.table, self.steps()).await {
            Err(error) if options.init && is_missing(&error) => History::none(),
            read => {
                let history = read?;
                log.warn_of(self.check_history(&self.pool, &history).await?);
                history
            }
        };
        let mut planned = Vec::new();
        let mut covered = Vec::new();
        if self.needs_init(&history, options.init)? {
            self.check_init_reaches(end)?;
            self.refuse_outdated_init()?;
            planned.extend(self.init_scripts(&history, &InitOptions::new())?);
            covered = self.covered_by_init()?;
        }
        let mut pending = self.pending(&history, 0..end, &mut log);
        pending.retain(|step| !covered.iter().any(|it| it.name == step.name));
        self.refuse_unrecorded(&history, &pending)?;
        pending.extend(self.due_repeatables(&history).into_iter().filter(|_| repeats));
        fits_one_transaction(&planned, false)?;
        fits_one_transaction(&pending, options.atomic)?;
        planned.iter().chain(&pending).for_each(|step| log.note(&step.name, Action::Planned));
        Ok(log.report)
    }
}

/// Whether every step can run in a transaction. Fails for a file that cannot run, and for an atomic
/// run that could not be undone.
fn fits_one_transaction(pending: &[&Migration], atomic: bool) -> Result<bool> {
    let mut outside = Vec::new();
    for step in pending {
        outside.extend((!step.in_transaction(&step.up)?).then_some(step.name.as_str()));
    }
    if atomic && !outside.is_empty() {
        let steps: Vec<_> = pending.iter().copied().filter(|step| !step.is_repeatable()).collect();
        ways_back(&steps).map_err(|error| {
            error.context(format_args!(
                "{} cannot share a transaction, so an atomic run needs `down` files",
                listed(outside.clone())
            ))
        })?;
    }
    Ok(outside.is_empty())
}

impl Run<'_> {
    /// Applies migrations as one batch, with the hooks around them.
    pub(crate) async fn apply(
        &mut self,
        pending: &[&Migration],
        phase: Phase,
        atomic: bool,
    ) -> Result<()> {
        if pending.is_empty() {
            return Ok(());
        }
        let together = fits_one_transaction(pending, atomic)? && atomic;
        self.migrator
            .migrations
            .contents
            .hooks
            .iter()
            .try_for_each(|(.., script)| script.summary().map(drop))?;
        self.history.create(&self.db).await?;
        stand_in::create_for(&self.db, pending).await?;
        let batch = if phase == Phase::Init { 0 } else { self.history.next_batch() };
        let (mut attempts, done_before) = (Backoff::new(), self.log.report.steps.len());
        let rows_before = self.history.records.len();
        let result = loop {
            match self.apply_once(pending, phase, batch, together).await {
                Err(error) if together && !self.history.has_half_run() => {
                    match self.pause_or_fail(&mut attempts, error).await {
                        Ok(()) => self.log.report.steps.truncate(done_before),
                        given_up => break given_up,
                    }
                }
                result => break result,
            }
        };
        match &result {
            Ok(()) => {
                self.log.report.batch =
                    Some(batch).filter(|_| phase == Phase::Migrate && !pending[0].is_repeatable())
            }
            Err(error)
                if together
                    && !error.is_outcome_unknown()
                    && self.history.records.len() == rows_before =>
            {
                self.log.warn("the whole run is rolled back".into())
            }
            Err(_) if atomic && !together => self.undo_run(pending).await,
            Err(_) => {}
        }
        let shutdown = self.hooks(phase, Moment::Shutdown, None).await;
        result.and(shutdown)
    }

    /// With `together`, in one transaction.
    async fn apply_once(
        &mut self,
        pending: &[&Migration],
        phase: Phase,
        batch: u32,
        together: bool,
    ) -> Result<()> {
        let own = together && self.begin().await?;
        let result = async {
            self.hooks(phase, Moment::Before, None).await?;
            for step in pending {
                let batch = if step.is_repeatable() { 0 } else { batch };
                self.step(step, Direction::Up { phase, batch }).await?;
            }
            self.hooks(phase, Moment::After, None).await
        };
        let result = result.await;
        self.end(own, result).await
    }

    /// Reverts the steps that this run has fully applied. A failure here is only a warning, so that
    /// the caller sees the error that stopped the run.
    async fn undo_run(&mut self, pending: &[&Migration]) {
        let applied = |step: &&&Migration| {
            !step.is_repeatable() && self.log.report.steps.iter().any(|done| done.name == step.name)
        };
        let applied: Vec<_> = pending.iter().filter(applied).rev().copied().collect();
        if let Err(error) = self.revert(&applied).await {
            self.log.warn(format!("the run could not be undone: {error}"));
        }
    }
}
