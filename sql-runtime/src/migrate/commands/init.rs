//! `init`.

use super::fault::CommandFault;
use super::options::InitOptions;
use crate::error::{Fault, Result};
use crate::migrate::adopt::guard::refuse_foreign;
use crate::migrate::folder::hook::Phase;
use crate::migrate::folder::migration::Migration;
use crate::migrate::folder::version;
use crate::migrate::history::entry::State;
use crate::migrate::history::record::{APPLIED, INIT, Record, SKIPPED, UNNAMED_STEPS};
use crate::migrate::history::table::History;
use crate::migrate::report::outcome::{Action, Report};
use crate::migrate::report::wording::listed;
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::session::Run;

impl Migrator {
    /// Creates the database if it is missing, runs the scripts of `init/`, and records the steps
    /// that they cover as applied. On a database that is set up, it does nothing.
    ///
    /// A script names the last of those steps in a line `-- last-step: NAME` at its top. Without
    /// one, they are all steps up to the current version. With one, their files may be deleted.
    pub async fn init(&self) -> Result<Report> {
        self.init_with(InitOptions::new()).await
    }

    /// Like [`init`](Self::init), for some of the scripts.
    pub async fn init_with(&self, options: InitOptions) -> Result<Report> {
        self.covered_by_init()?;
        self.migrations.check_has_steps()?;
        self.init_scripts(&History::none(), &options)?;
        let mut log = Log::new(self);
        self.create_database(&mut log).await?;
        let mut run = Run::start(log).await?;
        let result = async {
            self.survey(&run.history).refuse(|entry| entry.state == State::HalfRun)?;
            run.log.warn_of(refuse_foreign(&run.db, &run.history, &self.migrations).await?);
            run.init(&options).await
        };
        let result = result.await;
        run.finish(result).await
    }

    /// The steps that `init/` stands for.
    pub(crate) fn covered_by_init(&self) -> Result<Vec<&Migration>> {
        let (allowed, later) = self.steps().split_at(self.allowed_steps()?);
        let Some(coverage) = self.migrations.coverage()? else {
            return Ok(allowed.iter().collect());
        };
        let (path, name) = (coverage.path, coverage.last);
        let count = self.migrations.count_through(name).map_err(|error| error.context(path))?;
        let is_listed = |step: &&Migration| coverage.lists(step);
        if count > allowed.len() || later.iter().any(|step| is_listed(&step)) {
            return Err(CommandFault::InitPastCurrentVersion { path, name }.into_error());
        }
        if coverage.listed.is_empty() {
            return Ok(allowed[..count].iter().collect());
        }
        Ok(allowed.iter().filter(is_listed).collect())
    }

    pub(crate) fn refuse_outdated_init(&self) -> Result<()> {
        let Some(coverage) = self.migrations.coverage()? else { return Ok(()) };
        let Some(step) = self.steps().iter().find(|step| coverage.is_outdated(step)) else {
            return Ok(());
        };
        let (name, path, line) = (&step.name, coverage.path, step.covered_line());
        Err(CommandFault::EditedSinceDump { name, path, line }.into_error())
    }

    /// Fails if the database lacks a step whose file is deleted.
    pub(crate) fn refuse_behind(&self, history: &History) -> Result<()> {
        let mut lacking =
            self.steps().iter().filter(|step| step.is_squashed() && history.row(step).is_none());
        let steps = listed(lacking.clone().map(|step| step.name.as_str()));
        if steps.is_empty() || self.lacks_init(history) {
            return Ok(());
        }
        let others = if lacking.any(|step| step.stands_for_earlier) {
            ", and maybe earlier ones"
        } else {
            ""
        };
        Err(CommandFault::BehindInit { steps, others }.into_error())
    }

    /// Fails if the database may have the change of a pending step, and no row for it. `init/` may have
    /// stood for it while its file was deleted, or an earlier release took it for a part of `init/`.
    pub(crate) fn refuse_unrecorded(
        &self,
        history: &History,
        pending: &[&Migration],
    ) -> Result<()> {
        let unnamed = if self.lacks_init(history) {
            self.after_unnamed().map(|step| step.name.as_str())
        } else {
            history.get(UNNAMED_STEPS).map(|row| row.name.as_str())
        };
        let newest = self.steps().iter().rfind(|step| history.row(step).is_some());
        let is_unrecorded = |step: &&&Migration| {
            unnamed.is_some_and(|last| last != step.name && !self.migrations.is_before(last, step))
                || (step.name_in_init.is_some()
                    && newest.is_some_and(|it| self.migrations.is_before(&step.name, it)))
        };
        let mut unrecorded = pending.iter().filter(is_unrecorded).map(|step| step.name.as_str());
        let steps = listed(unrecorded.clone());
        let Some(last) = unrecorded.next_back() else { return Ok(()) };
        Err(CommandFault::Unrecorded { steps, last: unnamed.unwrap_or(last) }.into_error())
    }

    /// The step before which `init/` may cover others that have no file. If it lists no steps, the
    /// oldest files may have been deleted.
    fn after_unnamed(&self) -> Option<&Migration> {
        let first = self.migrations.last_of_unlisted().and(self.steps().first());
        self.migrations.standing_for_earlier().or(first)
    }

    pub(crate) fn lacks_init(&self, history: &History) -> bool {
        !self.migrations.contents.init.is_empty() && !history.is_initialised()
    }

    /// The scripts that are due. Once a database is set up, those are the ones that it skipped.
    pub(crate) fn init_scripts(
        &self,
        history: &History,
        options: &InitOptions,
    ) -> Result<Vec<&Migration>> {
        let scripts = &self.migrations.contents.init;
        let is = |script: &Migration, name: &String| {
            let (own, name) =
                (script.parts().1, name.trim_start_matches("init/").trim_end_matches(".sql"));
            own == name
                || version::split(own).is_some_and(|(digits, rest)| {
                    rest == name || version::number(&digits) == version::number(name)
                })
        };
        if let Some(unknown) = options
            .only
            .iter()
            .chain(&options.skip)
            .find(|name| !scripts.iter().any(|script| is(script, name)))
        {
            let known = listed(scripts.iter().map(|script| script.parts().1));
            let known = if known.is_empty() { "none" } else { &known };
            return Err(CommandFault::UnknownInitScript { unknown, known }.into_error());
        }
        let due = |script: &&Migration| {
            let named = |names: &[String]| names.iter().any(|name| is(script, name));
            let state = history.row(script).map(|record| record.state.as_str());
            (options.only.is_empty() || named(&options.only))
                && !named(&options.skip)
                && state.map_or(!history.is_initialised(), |state| state == SKIPPED)
        };
        Ok(scripts.iter().filter(due).collect())
    }
}

impl Run<'_> {
    pub(crate) async fn init_whole(&mut self) -> Result<()> {
        self.init(&InitOptions::new()).await
    }

    pub(crate) async fn init(&mut self, options: &InitOptions) -> Result<()> {
        let migrator = self.migrator;
        let is_first = migrator.lacks_init(&self.history);
        if is_first {
            migrator.refuse_outdated_init()?;
        }
        self.history.create(&self.db).await?;
        self.apply(&migrator.init_scripts(&self.history, options)?, Phase::Init, false).await?;
        if !is_first {
            return Ok(());
        }
        let covered = migrator.covered_by_init()?;
        let coverage = migrator.migrations.coverage()?;
        let unnamed = migrator.after_unnamed();
        let skipped = migrator
            .migrations
            .contents
            .init
            .iter()
            .filter(|script| self.history.row(script).is_none());
        let records = (skipped.map(|script| self.history.new_row(script, 0, SKIPPED)))
            .chain([Record::new(INIT.into(), INIT, 0, APPLIED)])
            .chain(unnamed.map(|last| Record::new(UNNAMED_STEPS.into(), &last.name, 0, APPLIED)))
            .chain(covered.iter().map(|step| self.history.new_row(step, 1, APPLIED)));
        self.record(records.collect()).await?;
        covered.iter().for_each(|step| self.log.note(&step.name, Action::Recorded));
        if let (Some(last), Some(first)) = (
            unnamed.filter(|last| last.is_squashed()),
            covered.first().filter(|first| !first.is_squashed()),
        ) {
            self.log.warn(format!(
                "`{}` has no file, though the earlier `{}` has: if that name in `init/` is a slip, steps \
                 were recorded that never ran",
                last.name, first.name
            ));
        }
        if let (Some(last), None) = (covered.last(), coverage) {
            self.log.warn(format!(
                "`init/` is taken to cover steps that were only recorded, and never ran: {}. \
                 If it does, start one of its files with the line `-- last-step: {}`",
                listed(covered.iter().map(|step| step.name.as_str())),
                last.name
            ));
        }
        Ok(())
    }
}
