//! The report of a command, as it grows.

use std::time::Duration;

use super::migrator::Migrator;
use crate::migrate::report::outcome::{Action, Progress, Report, Step};

/// Collects a report, and tells of each part as it comes.
pub(crate) struct Log<'a> {
    pub(crate) migrator: &'a Migrator,
    pub(crate) report: Report,
}

impl<'a> Log<'a> {
    pub(crate) fn new(migrator: &'a Migrator) -> Self {
        let mut log = Self { migrator, report: Report::default() };
        log.warn_of(migrator.migrations.warnings());
        log
    }

    pub(crate) fn warn(&mut self, warning: String) {
        // A step that is tried again gives its warnings again.
        if self.report.warnings.contains(&warning) {
            return;
        }
        self.migrator.tell(Progress::Warning(&warning));
        self.report.warnings.push(warning);
    }

    pub(crate) fn warn_of(&mut self, warnings: impl IntoIterator<Item = String>) {
        warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    pub(crate) fn note(&mut self, name: &str, action: Action) {
        self.finish(Step { name: name.into(), action, duration: Duration::ZERO });
    }

    pub(crate) fn finish(&mut self, step: Step) {
        self.migrator.tell(Progress::Finished(&step));
        self.report.steps.push(step);
    }
}
