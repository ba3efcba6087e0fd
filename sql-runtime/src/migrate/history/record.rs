//! One row of the history table. Its format is a promise to users: `docs/migrations.md` gives it.

use std::time::{Duration, SystemTime};

use crate::FromRow;
use crate::migrate::folder::migration::{description, without_extension};
use crate::row::Row;

/// The `version` of the row which says that `init` has finished.
pub(crate) const INIT: &str = "init";

/// The `version` of the row which says that our history has replaced another tool's.
pub(crate) const ADOPTED: &str = "init:adopted";

/// The `name` of that row where no table was adopted.
pub(crate) const BASELINE: &str = "baseline";

/// The `version` of the row which says that `init/` stood for steps that it did not name. Its `name`
/// is the step that they came before.
pub(crate) const UNNAMED_STEPS: &str = "init:unnamed-steps";

/// Starts the `version` of a step without a file, whose tool knows it by its name.
pub(crate) const ADOPTED_BY_NAME: &str = "adopted/";

pub(crate) const APPLIED: &str = "applied";
pub(crate) const HALF_RUN: &str = "half-run";
pub(crate) const SKIPPED: &str = "skipped";

/// The `version` of the row which says that only the way up of this step's file ran.
pub(super) fn up_half_version(step: &str) -> String {
    format!("init:up-half/{step}")
}

/// The `version` of the row which says that an adopted table is out of date about this step.
pub(super) fn undone_version(step: &str) -> String {
    format!("init:undone/{step}")
}

/// The `version` of the row which says that it is this step's way down that is half-run.
pub(crate) fn going_down_version(step: &str) -> String {
    format!("init:going-down/{step}")
}

#[derive(Debug, Clone, FromRow)]
pub(crate) struct Record {
    pub(crate) version: String,
    pub(crate) name: String,
    pub(crate) batch: u32,
    /// `None` for one that was adopted without a file.
    pub(crate) checksum: Option<String>,
    pub(crate) state: String,
    pub(crate) applied_at: SystemTime,
    pub(crate) duration_ms: u64,
}

impl Record {
    pub(crate) fn new(version: String, name: &str, batch: u32, state: &str) -> Self {
        Self {
            version,
            name: name.into(),
            batch,
            checksum: None,
            state: state.into(),
            applied_at: SystemTime::now(),
            duration_ms: 0,
        }
    }

    pub(crate) fn finished_after(self, duration: Duration) -> Self {
        let duration_ms = duration.as_millis().try_into().unwrap_or(0);
        Self { applied_at: SystemTime::now(), duration_ms, ..self }
    }

    pub(super) fn to_row(&self) -> Row {
        let Self { version, name, batch, checksum, state, applied_at, duration_ms } = self;
        crate::row! { version, name, batch, checksum, state, applied_at, duration_ms }
    }

    /// Whether its tool knows it by its name, and that is not this step's.
    pub(crate) fn is_another_name_than(&self, step: &str) -> bool {
        let own = [self.name.as_str(), without_extension(&self.name)];
        self.version.starts_with(ADOPTED_BY_NAME)
            && self.checksum.is_none()
            && !own.map(description).contains(&description(step))
    }

    pub(crate) fn is_step(&self) -> bool {
        !self.version.starts_with(INIT)
    }
}
