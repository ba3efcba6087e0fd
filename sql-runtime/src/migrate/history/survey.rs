//! The files against the history.

use super::entry::{Entry, State};
use super::fault::HistoryFault;
use super::record::{HALF_RUN, INIT, Record, SKIPPED};
use super::table::History;
use crate::error::{Fault, Result};
use crate::migrate::folder::migration::Migration;
use crate::migrate::folder::order::Ranking;
use crate::migrate::folder::set::Migrations;
use crate::migrate::report::wording::listed;

/// The answer of [`Migrator::status`](crate::migrate::Migrator::status).
#[derive(Debug, Clone)]
pub struct Status {
    pub(crate) entries: Vec<Entry>,
    current_version: Option<String>,
    pub(crate) warnings: Vec<String>,
}

impl Status {
    /// Every migration: first those that only the history knows, then the set's steps in order, and
    /// then its repeatable files.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The release of the newest applied migration, or without releases, its version. A migration
    /// that only the history knows counts if none of the set's is applied.
    pub fn current_version(&self) -> Option<&str> {
        self.current_version.as_deref()
    }

    /// What deserves a look, such as ignored files or another tool's history.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn of(migrations: &Migrations, history: &History) -> Self {
        let steps = &migrations.contents.steps;
        let mut warnings = migrations.warnings();
        warnings.extend(history.warning.clone());
        let mut unmatched: Vec<&Record> = history.records.iter().collect();
        let mut known = Vec::new();
        for step in steps.iter().chain(&migrations.contents.repeatables) {
            let key = history.key(step);
            let found = unmatched.iter().position(|record| record.version == key);
            let entry = known_entry(step, found.map(|at| unmatched.remove(at)), history);
            warnings.extend(entry.warning());
            known.push(entry);
        }
        // Unless the last step has run too, others that this database lacks may be gone as well.
        let last_covered = migrations.last_of_unlisted().filter(|last| history.row(last).is_some());
        let is_covered = |name: &str| {
            migrations.is_squashed(name)
                || last_covered.is_some_and(|last| migrations.is_before(name, last))
        };
        let mut entries = Vec::new();
        for record in unmatched {
            let state = match record.state.as_str() {
                HALF_RUN => State::HalfRun,
                SKIPPED => {
                    warnings.push(format!("`{}` was skipped: `init` runs it", record.name));
                    continue;
                }
                _ if !record.is_step() => continue,
                _ if record.checksum.is_none() || is_covered(&record.name) => State::Applied,
                _ => State::Missing,
            };
            entries.push(Entry::new(&record.name, state, Some(record)));
        }
        mark_newer(&mut entries, steps, history);
        entries.append(&mut known);
        for entry in &mut entries {
            let record = entry.record.as_ref();
            entry.was_going_down = record.is_some_and(|row| history.was_going_down(&row.version));
        }
        let mut status = Status { current_version: current_version(&entries), entries, warnings };
        status.warnings.extend(status.newer_warning());
        status
    }

    /// Fails if `is_refused` picks any migration, and says how to mend each.
    pub(crate) fn refuse(&self, is_refused: impl Fn(&Entry) -> bool) -> Result<()> {
        let refused = self.entries.iter().filter(|entry| is_refused(entry));
        let problems: Vec<_> = refused.map(Entry::problem).collect();
        if problems.is_empty() {
            Ok(())
        } else {
            Err(HistoryFault::Unsettled(problems).into_error())
        }
    }

    /// Whether a later release has migrated the database.
    pub(crate) fn has_newer(&self) -> bool {
        self.entries.iter().any(|entry| entry.is_newer)
    }

    pub(crate) fn newer_warning(&self) -> Option<String> {
        let names = |is_wanted: fn(&Entry) -> bool| {
            listed(self.entries.iter().filter(|entry| is_wanted(entry)).map(Entry::name))
        };
        let newer = self.has_newer().then(|| names(|entry| entry.is_newer))?;
        let mut held = names(|entry| entry.is_repeatable && entry.state == State::Pending);
        if !held.is_empty() {
            held = format!(". So these files do not replace what that release has run: {held}");
        }
        Some(format!(
            "the database has steps that are newer than these files, as after a later release: {newer}{held}"
        ))
    }
}

fn known_entry(step: &Migration, record: Option<&Record>, history: &History) -> Entry {
    let is_outdated =
        |row: &&Record| step.is_repeatable() && row.state != HALF_RUN && !history.has_run(step);
    let record = record.filter(|row| !is_outdated(row));
    let state = match record {
        None => State::Pending,
        Some(record) if record.state == HALF_RUN => State::HalfRun,
        Some(Record { checksum: Some(checksum), .. })
            if step.checksum().is_some_and(|own| own != checksum) =>
        {
            State::Changed
        }
        Some(record) if record.is_another_name_than(&step.name) => State::Changed,
        Some(_) => State::Applied,
    };
    let has_run = record.is_some_and(|record| {
        let is_covered_by_init =
            history.get(INIT).is_some() && record.batch == 1 && record.duration_ms == 0;
        state == State::Applied && record.checksum.is_some() && !is_covered_by_init
    });
    let mut entry = Entry::new(&step.name, state, record);
    entry.is_repeatable = step.is_repeatable();
    entry.ran_both_halves = has_run && step.has_two_halves && !history.ran_up_half_alone(step);
    entry
}

/// Marks the missing entries that come from a later release. That needs all of our steps to be
/// applied: otherwise the histories have diverged.
fn mark_newer(entries: &mut [Entry], steps: &[Migration], history: &History) {
    let is_all_applied = steps.iter().all(|step| history.row(step).is_some());
    if steps.is_empty() || !is_all_applied {
        return;
    }
    let ranking = Ranking::of(steps);
    for entry in entries {
        entry.is_newer = entry.state == State::Missing && ranking.is_after_all(&entry.name, steps);
    }
}

fn current_version(entries: &[Entry]) -> Option<String> {
    let is_applied = |entry: &&Entry| {
        !entry.is_repeatable && !matches!(entry.state, State::Pending | State::HalfRun)
    };
    let newest = entries.iter().rfind(is_applied)?;
    match newest.name.split_once('/') {
        Some((release, _)) => Some(release.to_owned()),
        None => Some(newest.record.as_ref()?.version.trim_start_matches("named/").into()),
    }
}
