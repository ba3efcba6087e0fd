//! `init`.

use super::fault::CommandFault;
use super::options::InitOptions;
use crate::error::{Fault, Result};
use crate::migrate::adopt::guard::refuse_foreign;
use crate::migrate::folder::hook::Phase;
use crate::migrate::folder::migration::Migration;
use crate::migrate::folder::version;
use crate::migrate::history::entry::State;
use crate::migrate::history::record::{APPLIED, INIT, Record, SKIPPED};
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
    /// one, they are all steps up to the current version.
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

    /// How many of the steps `init/` stands for.
    pub(crate) fn covered_by_init(&self) -> Result<usize> {
        let allowed_steps = self.allowed_steps()?;
        let Some((path, name)) = self.migrations.last_step_of_init()? else {
            return Ok(allowed_steps);
        };
        let count = self.migrations.count_through(name).map_err(|error| error.context(path))?;
        if count > allowed_steps {
            return Err(CommandFault::InitPastCurrentVersion { path, name }.into_error());
        }
        Ok(count)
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
    pub(crate) async fn init(&mut self, options: &InitOptions) -> Result<()> {
        let migrator = self.migrator;
        let is_first = migrator.lacks_init(&self.history);
        self.history.create(&self.db).await?;
        self.apply(&migrator.init_scripts(&self.history, options)?, Phase::Init, false).await?;
        if !is_first {
            return Ok(());
        }
        let covered = &migrator.steps()[..migrator.covered_by_init()?];
        let skipped = migrator
            .migrations
            .contents
            .init
            .iter()
            .filter(|script| self.history.row(script).is_none());
        let records = (skipped.map(|script| self.history.new_row(script, 0, SKIPPED)))
            .chain([Record::new(INIT.into(), INIT, 0, APPLIED)])
            .chain(covered.iter().map(|step| self.history.new_row(step, 1, APPLIED)));
        self.record(records.collect()).await?;
        covered.iter().for_each(|step| self.log.note(&step.name, Action::Recorded));
        if let (Some(last), None) = (covered.last(), migrator.migrations.last_step_of_init()?) {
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
