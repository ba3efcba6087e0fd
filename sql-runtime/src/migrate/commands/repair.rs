//! `repair`.

use super::options::Repair;
use crate::error::Result;
use crate::migrate::folder::version;
use crate::migrate::history::record::{APPLIED, Record};
use crate::migrate::history::survey::{Entry, State};
use crate::migrate::report::outcome::{Action, Report};
use crate::migrate::report::wording::refusal;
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
        status.entries.retain(|entry| !matches!(entry.state, State::Applied | State::Pending));
        if let Repair::One(name) | Repair::AsApplied(name) | Repair::AsPending(name) = repair {
            let own = self.migrations.position(name).map_or(name, |at| &self.steps()[at].name);
            let is_version = |entry: &Entry| {
                entry.record.as_ref().is_some_and(|record| record.version == version::number(name))
            };
            status.entries.retain(|entry| entry.name == *own || is_version(entry));
            let settles = !matches!(repair, Repair::One(_));
            if !status.entries.iter().any(|entry| entry.state == State::HalfRun || !settles) {
                let what = if settles { "half-run" } else { "edited or missing" };
                return Err(refusal(format!(
                    "`{name}` is no {what} migration: `status` lists those"
                )));
            }
            if settles {
                return Ok(status.entries);
            }
        }
        // The command line never has a step in Rust, which would run again once it is forgotten.
        status.entries.retain(|entry| {
            *repair != Repair::All || entry.state != State::Missing || !entry.is_rust()
        });
        status.refuse(&[State::HalfRun]).map(|()| status.entries)
    }
}

impl Run<'_> {
    async fn mend(&mut self, entries: Vec<Entry>, repair: &Repair) -> Result<()> {
        for Entry { name, state, record } in entries {
            let Some(record) = record else { continue };
            if state == State::Missing || matches!(repair, Repair::AsPending(_)) {
                self.history.remove(&self.db, &record.version).await?;
                self.log.note(&name, Action::Forgotten);
            } else {
                let file = self.migrator.steps().iter().find(|step| step.key() == record.version);
                let checksum = file.map(|step| step.checksum()).or(record.checksum);
                self.history
                    .put(
                        &self.db,
                        Record { name: name.clone(), checksum, state: APPLIED.into(), ..record },
                    )
                    .await?;
                self.log.note(
                    &name,
                    if state == State::Changed { Action::Accepted } else { Action::Recorded },
                );
            }
        }
        Ok(())
    }
}
