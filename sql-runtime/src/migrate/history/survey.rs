//! The files against the history.

use std::time::{Duration, SystemTime};

use super::record::{HALF_RUN, Record, SKIPPED};
use super::table::History;
use crate::error::Result;
use crate::migrate::folder::migration::RUST;
use crate::migrate::folder::set::Migrations;
use crate::migrate::report::wording::refusal;

/// Where one migration stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum State {
    /// It has run, and its file is unchanged.
    Applied,
    /// It has not run.
    Pending,
    /// It has run, and its file has been edited since.
    Changed,
    /// It has run, and its file is gone.
    Missing,
    /// It began outside a transaction, and has not finished.
    HalfRun,
}

/// One migration in a [`Status`].
#[derive(Debug, Clone)]
pub struct Entry {
    pub(crate) name: String,
    pub(crate) state: State,
    pub(crate) record: Option<Record>,
}

impl Entry {
    /// Its name, as in `2_urls` or `1.0/2_urls`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where it stands.
    pub fn state(&self) -> State {
        self.state
    }

    /// The run that applied it, counted from 1.
    pub fn batch(&self) -> Option<u32> {
        Some(self.record.as_ref()?.batch)
    }

    /// When it was applied.
    pub fn applied_at(&self) -> Option<SystemTime> {
        Some(self.record.as_ref()?.applied_at)
    }

    pub(crate) fn is_rust(&self) -> bool {
        self.record.as_ref().is_some_and(|record| record.checksum.as_deref() == Some(RUST))
    }

    /// How long it ran, in whole milliseconds.
    pub fn duration(&self) -> Option<Duration> {
        Some(Duration::from_millis(self.record.as_ref()?.duration_ms))
    }
}

/// The answer of [`Migrator::status`](crate::migrate::Migrator::status).
#[derive(Debug, Clone)]
pub struct Status {
    pub(crate) entries: Vec<Entry>,
    current_version: Option<String>,
    pub(crate) warnings: Vec<String>,
}

impl Status {
    /// Every migration: first those that only the history knows, then the set's in order.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The release of the newest applied migration, or without releases, its version.
    pub fn current_version(&self) -> Option<&str> {
        self.current_version.as_deref()
    }

    /// Ignored files, skipped `init/` scripts, and another tool's history.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Fails if any migration is in one of these states, and says how to mend each.
    pub(crate) fn refuse(&self, states: &[State]) -> Result<()> {
        let problem = |entry @ Entry { name, state, .. }: &Entry| match state {
            State::Missing if entry.is_rust() => format!(
                "`{name}` is applied, and is written in Rust: migrate from the program that has it, or if it is gone for good, forget it with `repair {name}`"
            ),
            State::Changed => format!(
                "`{name}` was edited after it was applied: restore it, or accept it with `repair {name}`"
            ),
            State::Missing => format!(
                "`{name}` is applied, and its file is missing: restore it, or forget it with `repair {name}`"
            ),
            _ => format!("`{name}` is half-run: {}", settling(name)),
        };
        let problems: Vec<_> = self
            .entries
            .iter()
            .filter(|entry| states.contains(&entry.state))
            .map(problem)
            .collect();
        if problems.is_empty() { Ok(()) } else { Err(refusal(problems.join("\n"))) }
    }
}

pub(crate) fn settling(name: &str) -> String {
    format!(
        "finish it by hand and run `repair {name} --applied`, or undo it and run `repair {name} --pending`"
    )
}

impl Status {
    pub(crate) fn of(migrations: &Migrations, history: &History) -> Self {
        let mut unmatched: Vec<&Record> = history.records.iter().collect();
        let mut known = Vec::new();
        for step in &migrations.contents.steps {
            let key = step.key();
            let record = unmatched
                .iter()
                .position(|record| record.version == key)
                .map(|at| unmatched.remove(at));
            let state = match record {
                None => State::Pending,
                Some(record) if record.state == HALF_RUN => State::HalfRun,
                Some(Record { checksum: Some(checksum), .. }) if *checksum != step.checksum() => {
                    State::Changed
                }
                Some(_) => State::Applied,
            };
            known.push(Entry { name: step.name.clone(), state, record: record.cloned() });
        }
        let mut warnings = migrations.warnings();
        let mut entries = Vec::new();
        for record in unmatched {
            let state = match record.state.as_str() {
                HALF_RUN => State::HalfRun,
                SKIPPED => {
                    warnings.push(format!("`{}` was skipped: `init` runs it", record.name));
                    continue;
                }
                _ if !record.is_step() => continue,
                _ if record.checksum.is_none() => State::Applied,
                _ => State::Missing,
            };
            entries.push(Entry { name: record.name.clone(), state, record: Some(record.clone()) });
        }
        entries.append(&mut known);
        let newest =
            entries.iter().rfind(|entry| !matches!(entry.state, State::Pending | State::HalfRun));
        let current_version = newest.and_then(|entry| match entry.name.split_once('/') {
            Some((release, _)) => Some(release.to_owned()),
            None => Some(entry.record.as_ref()?.version.clone()),
        });
        Status { entries, current_version, warnings }
    }
}
