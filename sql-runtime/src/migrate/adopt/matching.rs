//! Turns another tool's history into rows of ours.

use super::fault::AdoptFault;
use super::foreign::{ForeignHistory, OtherToolRow};
use crate::error::{Fault, Result};
use crate::migrate::folder::migration::{Migration, parts};
use crate::migrate::folder::order::Ranking;
use crate::migrate::folder::version::{self, Release};
use crate::migrate::history::record::{APPLIED, HALF_RUN, INIT, Record};

/// The rows for one history, in the order applied. Those that have a file have its checksum.
pub(crate) fn records(history: &ForeignHistory, steps: &[Migration]) -> Result<Vec<Record>> {
    let mut records: Vec<Record> = Vec::new();
    let mut batches = 1..;
    for row in &history.rows {
        if parts(&row.name).0 == Some(INIT) {
            if !records.iter().any(|record| record.version == INIT) {
                records.push(Record::new(INIT.into(), INIT, 0, APPLIED));
            }
            continue;
        }
        let record = matched(row, steps)?;
        if row.covers_earlier {
            for step in
                earlier(row, &record, steps).map_err(|error| error.context(&history.table))?
            {
                records.retain(|record| record.version != step.key());
                records.push(Record::of(step, batches.next().unwrap_or(0), APPLIED));
            }
            if record.checksum.is_none() {
                continue;
            }
        }
        if let Some(twin) = records.iter().find(|twin| twin.version == record.version) {
            let (twin, name, table) = (&twin.name, &row.name, &history.table);
            return Err(AdoptFault::SameVersion { twin, name, table }.into_error());
        }
        records.push(Record {
            batch: row.batch.or_else(|| batches.next()).unwrap_or(0),
            applied_at: row.applied_at.unwrap_or(record.applied_at),
            ..record
        });
    }
    Ok(records)
}

/// The steps that a `covers_earlier` row marks as applied, besides its own.
fn earlier<'a>(
    row: &OtherToolRow,
    record: &Record,
    steps: &'a [Migration],
) -> Result<&'a [Migration]> {
    if let Some(at) = steps.iter().position(|step| step.key() == record.version) {
        return Ok(&steps[..at]);
    }
    // A baseline of Flyway needs no file of its own.
    if row.name.starts_with('V') {
        let ranking = Ranking::of(steps);
        let rank = ranking.rank(&row.name, false);
        let count =
            steps.partition_point(|step| ranking.rank(step.parts().1, step.is_folder) < rank);
        return Ok(&steps[..count]);
    }
    Err(AdoptFault::UnknownVersion { version: &row.name }.into_error())
}

/// Our record for a foreign row: that of the step with its version, or else a record without a
/// file.
fn matched(row: &OtherToolRow, steps: &[Migration]) -> Result<Record> {
    let (name, state) = (row.name.as_str(), if row.is_finished { APPLIED } else { HALF_RUN });
    let (release, file) = match parts(name) {
        (Some(release), file) if Release::parse(release).is_some() => {
            (Release::parse(release), file)
        }
        _ => (None, name),
    };
    let stem = without_extension(file);
    let (digits, description) = version::split(stem).unwrap_or((String::new(), stem));
    let in_release = steps.iter().filter(|step| {
        release.as_ref().is_none_or(|it| step.parts().0.is_none() || step.release() == *it)
    });
    let has_words = |step: &&Migration| {
        let words = version::split(step.parts().1).map(|(_, words)| words);
        !description.is_empty() && !row.covers_earlier && words == Some(description)
    };
    // Each release numbers its steps from 1, so a step outside any release must match by
    // description too.
    let has_version = |step: &&Migration| {
        version::number(&step.digits()) == version::number(&digits)
            && (release.is_none() || step.parts().0.is_some() || has_words(step))
    };
    match in_release.clone().filter(has_version).collect::<Vec<_>>()[..] {
        [] => {}
        [step] => return Ok(Record::of(step, 0, state)),
        [a, b, ..] => {
            let (one, other) = (&a.name, &b.name);
            return Err(AdoptFault::AmbiguousStep { name, one, other }.into_error());
        }
    }
    let prefix = release.as_ref().map(Release::prefix).unwrap_or_default();
    match in_release.clone().find(has_words) {
        None if digits.is_empty() => {
            Ok(Record::new(format!("adopted/{prefix}{stem}"), name, 0, state))
        }
        None => Ok(Record::new(prefix + version::number(&digits), name, 0, state)),
        Some(step) if digits.is_empty() => Ok(Record::of(step, 0, state)),
        Some(step) => {
            Err(AdoptFault::Renumbered { step: step.origin(), name, digits, stem }.into_error())
        }
    }
}

fn without_extension(file: &str) -> &str {
    match file.rsplit_once('.') {
        Some((stem, extension)) if extension.bytes().all(|byte| byte.is_ascii_alphabetic()) => stem,
        _ => file,
    }
}
