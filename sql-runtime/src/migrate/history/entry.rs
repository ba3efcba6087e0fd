//! Where one migration stands, and what to do about it.

use std::time::{Duration, SystemTime};

use super::fault::EntryFault;
use super::record::Record;
use crate::migrate::folder::migration::{RUST, description, plain_key};

/// Where one migration stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum State {
    /// It has run, and its file is unchanged.
    Applied,
    /// It has not run, or it is a repeatable file that has changed since.
    Pending,
    /// It has run, and its file has been edited since.
    Changed,
    /// It has run, and its file is gone.
    Missing,
    /// It began outside a transaction, and has not finished.
    HalfRun,
}

/// One migration in a [`Status`](crate::migrate::Status).
#[derive(Debug, Clone)]
pub struct Entry {
    pub(crate) name: String,
    pub(crate) state: State,
    pub(crate) record: Option<Record>,
    pub(crate) is_repeatable: bool,
    /// Whether it has no file and sorts after every step of the set, as after a later release.
    pub(crate) is_newer: bool,
    /// Whether an earlier sqltag applied it by running both the up and the down half of its file.
    pub(crate) ran_both_halves: bool,
    /// If it is half-run, whether by its way down.
    pub(crate) was_going_down: bool,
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

    /// Whether it is a file that runs again whenever it changes, and no step.
    pub fn is_repeatable(&self) -> bool {
        self.is_repeatable
    }

    /// The run that applied it, counted from 1. A repeatable file belongs to none.
    pub fn batch(&self) -> Option<u32> {
        Some(self.record.as_ref().filter(|_| !self.is_repeatable)?.batch)
    }

    /// When it was applied.
    pub fn applied_at(&self) -> Option<SystemTime> {
        Some(self.record.as_ref()?.applied_at)
    }

    /// How long it ran, in whole milliseconds.
    pub fn duration(&self) -> Option<Duration> {
        Some(Duration::from_millis(self.record.as_ref()?.duration_ms))
    }

    pub(super) fn new(name: &str, state: State, record: Option<&Record>) -> Self {
        let record = record.cloned();
        Self {
            name: name.into(),
            state,
            record,
            is_repeatable: false,
            is_newer: false,
            ran_both_halves: false,
            was_going_down: false,
        }
    }

    pub(crate) fn is_rust(&self) -> bool {
        self.record.as_ref().is_some_and(|record| record.checksum.as_deref() == Some(RUST))
    }

    /// Its history row, if the row has another description and so may belong to another migration.
    fn namesake(&self) -> Option<&Record> {
        self.record.as_ref().filter(|record| match record.checksum {
            Some(_) => record.is_step() && description(&record.name) != description(&self.name),
            None => record.is_another_name_than(&self.name),
        })
    }

    /// Whether both its name and its text differ from what ran under its version.
    pub(crate) fn is_replaced(&self) -> bool {
        self.state == State::Changed && self.namesake().is_some()
    }

    /// What is wrong with one that is changed, missing or half-run, and how to mend it.
    pub(super) fn problem(&self) -> EntryFault<'_> {
        let name = &self.name;
        match (self.state, self.namesake()) {
            (State::Changed, Some(Record { version, name: old, .. })) => {
                let version = plain_key(old).unwrap_or_else(|| version.clone());
                EntryFault::Replaced { version, old, name }
            }
            (State::Changed, None) => EntryFault::Edited { name },
            (State::Missing, _) if self.is_rust() => EntryFault::MissingRust { name },
            (State::Missing, _) if self.is_newer => EntryFault::Newer { name },
            (State::Missing, _) => EntryFault::MissingFile { name },
            _ => EntryFault::HalfRun { name, is_down: self.was_going_down },
        }
    }

    pub(crate) fn warning(&self) -> Option<String> {
        let name = &self.name;
        if self.ran_both_halves {
            return Some(format!(
                "both halves of `{name}` ran when an earlier sqltag applied it, so its change was \
                 undone at once: check the schema and the data, and end this warning with `repair {name}`"
            ));
        }
        if self.is_replaced() {
            return Some(self.problem().to_string());
        }
        // A step in Rust has no checksum, so a rename cannot be told from a different step.
        let Record { version, name: old, .. } = self.namesake().filter(|_| self.is_rust())?;
        Some(format!(
            "version {version} was applied as `{old}`: if `{name}` is another step, renumber it"
        ))
    }
}
