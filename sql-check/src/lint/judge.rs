//! Turns what a statement has done into findings.

use super::advice;
use super::finding::Finding;
use super::locks::Mode;
use super::tables::OldTable;
use super::work::{Observation, Work};
use crate::source::steps::{Hazard, Site};
use crate::verdict::listed;

/// A lock that keeps other sessions from an old table, until its transaction ends.
#[derive(Clone)]
pub struct Blocking {
    pub table: u32,
    /// The table's name in words, since it may be dropped meanwhile.
    pub name: String,
    pub parent: Option<u32>,
    pub mode: Mode,
    /// The statement that has taken it.
    pub site: Site,
}

impl Blocking {
    /// Whether a lock of this mode holds up any use of this table.
    pub fn applies(old: &OldTable, mode: Mode) -> bool {
        // Nothing writes to a materialized view.
        let weakest =
            if old.table.is_materialized_view() { Mode::AccessExclusive } else { Mode::Share };
        old.is_shared && mode >= weakest
    }
}

/// Work that grows with a table, while others wait for a lock.
pub fn blocks(seen: &Observation<'_>, held: &[Blocking], site: &Site) -> Option<Finding> {
    let all = seen.work();
    let (&first, &work) = all.iter().min_by_key(|(_, work)| **work).filter(|_| !held.is_empty())?;
    let alike = all.iter().filter(|(_, own)| **own == work).map(|(oid, _)| *oid);
    let tables = seen.tables.listing(&alike.collect::<Vec<_>>());
    let is_part = |lock: &&Blocking| {
        held.iter().any(|it| Some(it.table) == lock.parent && it.mode >= lock.mode)
    };
    let held: Vec<_> = held.iter().filter(|lock| !is_part(lock)).collect();

    let takes_lock = held.iter().any(|lock| lock.site == *site);
    let otherwise = match work {
        _ if takes_lock => advice::SCAN,
        _ if held.iter().any(|lock| !seen.tables.by_oid.contains_key(&lock.table)) => advice::SWAP,
        Work::Write => advice::OWN_STEP_IN_BATCHES,
        _ => advice::OWN_STEP,
    };
    let message =
        format!("this {} {tables}, and blocks {} meanwhile", work.words(), who_waits(&held));
    let advice = advice::for_work(seen, first, work).unwrap_or(otherwise);
    let mut finding = Finding { takes_lock, ..Finding::new(Hazard::Blocks, site, message, advice) };
    for lock in held.iter().filter(|lock| lock.site != *site) {
        if finding.locks.iter().all(|(known, _)| *known != lock.site) {
            let same = held.iter().filter(|it| it.site == lock.site && it.mode == lock.mode);
            let names = listed(same.map(|it| it.name.clone()));
            let words = format!("this takes {} on {names}, until the commit", lock.mode.name());
            finding.locks.push((lock.site.clone(), words));
        }
    }
    Some(finding)
}

fn who_waits(held: &[&Blocking]) -> String {
    let names = |blocks_reads: bool| {
        let chosen = held.iter().filter(|it| (it.mode == Mode::AccessExclusive) == blocks_reads);
        listed(chosen.map(|it| it.name.clone()))
    };
    let groups = [("reads and writes of", names(true)), ("writes to", names(false))];
    let groups = groups.iter().filter(|(_, names)| !names.is_empty());
    groups.map(|(uses, names)| format!("{uses} {names}")).collect::<Vec<_>>().join(" and ")
}

/// A table whose writers wait anyway is left out.
pub fn locks_rows(seen: &Observation<'_>, held: &[Blocking], site: &Site) -> Option<Finding> {
    let mut tables = seen.with_locked_rows();
    tables.retain(|oid| {
        seen.tables.by_oid.get(oid).is_some_and(|it| it.is_shared)
            && held.iter().all(|lock| lock.table != *oid)
    });
    let tables = Some(seen.tables.listing(&tables)).filter(|it| !it.is_empty())?;
    let message = format!(
        "nothing bounds this, and it blocks writes to the rows of {tables} that it locks until the commit"
    );
    Some(Finding::new(Hazard::LocksRows, site, message, advice::BATCHES))
}

pub fn loses_data(seen: &Observation<'_>, site: &Site) -> Option<Finding> {
    let has_data = |oid: &u32| {
        let is_original = |it: &OldTable| it.table.holds_own_rows() && !it.old_columns.is_empty();
        seen.tables.by_oid.get(oid).is_some_and(is_original)
    };
    let gone = seen.after.iter().filter(|(_, after)| after.is_none()).map(|(oid, _)| *oid);
    let gone: Vec<_> = gone.filter(has_data).collect();
    let emptied: Vec<_> = seen.emptied().into_iter().filter(has_data).collect();

    let lost_columns = |oid: u32| -> Vec<&str> {
        let (Some(old), Some(Some(after))) = (seen.tables.by_oid.get(&oid), seen.after.get(&oid))
        else {
            return Vec::new();
        };
        let lost = old.table.columns.iter().filter(|it| after.column(it.number).is_none());
        let lost = lost.filter(|it| old.old_columns.contains(&it.number) && !it.is_generated);
        lost.map(|it| it.name.as_str()).collect()
    };
    let mut columns = Vec::new();
    for (table, _) in seen.changes().filter(|(table, _)| has_data(&table.oid)) {
        let of_parent = table.parent.map(lost_columns).unwrap_or_default();
        let own = lost_columns(table.oid).into_iter().filter(|name| !of_parent.contains(name));
        columns.extend(own.map(|name| format!("`{}.{name}`", table.name)));
    }

    let losses = [
        ("drops", seen.tables.listing(&gone), " with all rows"),
        ("removes every row of", seen.tables.listing(&emptied), ""),
        ("drops", listed(columns), " with all values"),
    ];
    let losses = losses.iter().filter(|(_, names, _)| !names.is_empty());
    let losses: Vec<_> = losses.map(|(verb, names, end)| format!("{verb} {names}{end}")).collect();
    let message = format!("this {}", losses.join(", and "));
    (!losses.is_empty()).then(|| Finding::new(Hazard::LosesData, site, message, advice::DROP))
}
