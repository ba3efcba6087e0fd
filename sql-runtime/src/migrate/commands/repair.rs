//! `repair`.

use super::fault::CommandFault;
use super::options::Repair;
use crate::error::{Fault, Result};
use crate::migrate::folder::version;
use crate::migrate::history::entry::{Entry, State};
use crate::migrate::history::record::{APPLIED, HALF_RUN, Record};
use crate::migrate::report::outcome::{Action, Report};
use crate::migrate::run::indexes;
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::session::Run;

impl Migrator {
    /// Makes the history agree with the files, all or nothing. No migration runs.
    pub async fn repair(&self, repair: Repair) -> Result<Report> {
        let mut run = Run::start(Log::new(self)).await?;
        let result = async {
            let entries = self.to_repair(&run, &repair)?;
            let own = run.begin().await?;
            let mended = run.mend(entries, &repair).await;
            run.end(own, mended).await
        };
        let result = result.await;
        run.finish(result).await
    }

    fn to_repair(&self, run: &Run<'_>, repair: &Repair) -> Result<Vec<Entry>> {
        let mut status = self.survey(&run.history);
        let is_by_name = matches!(repair, Repair::One(_));
        status.entries.retain(|entry| {
            !matches!(entry.state, State::Applied | State::Pending)
                || (is_by_name && entry.ran_both_halves)
        });
        if let Repair::One(name) | Repair::AsApplied(name) | Repair::AsPending(name) = repair {
            let own = self.migrations.position(name).map_or(name, |at| &self.steps()[at].name);
            let is_version = |entry: &Entry| {
                entry.record.as_ref().is_some_and(|record| record.version == version::number(name))
            };
            status.entries.retain(|entry| entry.name == *own || is_version(entry));
            if !status.entries.iter().any(|entry| entry.state == State::HalfRun || is_by_name) {
                let fault = if is_by_name {
                    CommandFault::NotEditedOrMissing { name }
                } else {
                    CommandFault::NotHalfRun { name }
                };
                return Err(fault.into_error());
            }
            if !is_by_name {
                return Ok(status.entries);
            }
        }
        // A step in Rust always looks missing to the command line, and would run again if its row
        // were removed. So it is repaired only by name.
        status
            .entries
            .retain(|entry| is_by_name || entry.state != State::Missing || !entry.is_rust());
        status.refuse(|entry| {
            entry.state == State::HalfRun || (entry.is_replaced() && !is_by_name)
        })?;
        Ok(status.entries)
    }
}

impl Run<'_> {
    async fn mend(&mut self, entries: Vec<Entry>, repair: &Repair) -> Result<()> {
        for Entry { name, state, record, .. } in entries {
            let Some(record) = record else { continue };
            if state == State::Missing || matches!(repair, Repair::AsPending(_)) {
                self.history.remove(&self.db, &record.version).await?;
                self.log.note(&name, Action::Forgotten);
            } else {
                self.accept(&name, record).await?;
                let action =
                    if state == State::Changed { Action::Accepted } else { Action::Recorded };
                self.log.note(&name, action);
            }
            self.log.warn_of(match state {
                State::Missing => Some(format!(
                    "`{name}` is forgotten and not undone: it runs again wherever its file is present"
                )),
                State::Changed => Some(format!(
                    "`repair` runs nothing, so the database lacks the edit of `{name}`: \
                     if it changes what the step does, put that into a new step"
                )),
                _ => None,
            });
        }
        Ok(())
    }

    /// Records a step as applied, with the file that it has now.
    async fn accept(&mut self, name: &str, record: Record) -> Result<()> {
        let was_half_run = record.state == HALF_RUN;
        let mut record = Record { name: name.into(), state: APPLIED.into(), ..record };
        let files = [self.migrator.steps(), self.migrator.repeatables()];
        if let Some(step) = files.into_iter().find_map(|files| self.history.step_of(&record, files))
        {
            if was_half_run {
                let checked =
                    indexes::check_valid(&self.db, &indexes::created(step.script())).await;
                checked.map_err(|error| error.context(format_args!("`{name}` is not finished")))?;
            }
            record.checksum = step.checksum().map(Into::into);
            self.history.note_up_half(&self.db, step).await?;
        }
        self.history.put(&self.db, record).await
    }
}
