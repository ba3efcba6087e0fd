//! Pending files that may be a step which the other tool has applied under another name.

use super::fault::AdoptFault;
use super::foreign::{ForeignHistory, OtherToolRow};
use super::matching::{Match, is_in_release};
use crate::error::{Fault, Result};
use crate::migrate::folder::migration::{Migration, description, plain_key, without_extension};
use crate::migrate::folder::order::Ranking;
use crate::migrate::folder::set::Migrations;

/// Fails if a row has no file, and one of the `pending` steps may be that row's.
pub(crate) fn refuse(
    foreign: &ForeignHistory,
    matches: &[Match<'_>],
    pending: &[&Migration],
    migrations: &Migrations,
) -> Result<()> {
    let ranking = Ranking::of(&migrations.contents.steps);
    let without_file = matches.iter().rev().filter(|it| it.step.is_none()).map(|it| it.row);
    for row in without_file.filter(|row| !migrations.is_squashed(&row.name)) {
        let has_other_file = migrations.contents.strays.iter().any(|stray| {
            foreign
                .tool
                .key_of(stray.step_name())
                .is_some_and(|key| Some(key) == foreign.tool.key_of(&row.name))
        });
        // Of a bare version only the place tells: a file that the tool has passed over, or the
        // next one, may be that step under a new number.
        let is_nearby = |step: &Migration| {
            let mut applied = matches.iter().filter_map(|it| it.step);
            let is_after = |other: &Migration| ranking.compare(&other.name, step).is_gt();
            ranking.compare(&row.name, step).is_gt()
                || applied.clone().any(is_after)
                || applied.all(|other| ranking.compare(&row.name, other).is_gt())
        };
        let is_suspect = |step: &&&Migration| {
            (is_in_release(row, step) && is_alike(foreign, row, step))
                || (row.description().is_empty() && !has_other_file && is_nearby(step))
        };
        if let Some(step) = pending.iter().find(is_suspect) {
            let (name, tool, stem) =
                (&row.name, foreign.tool.name, without_extension(row.parts().1));
            return Err(AdoptFault::Suspect { step: step.origin(), name, tool, stem }.into_error());
        }
    }
    Ok(())
}

/// Whether they have the same words, number or text. Each release numbers its steps from 1, so a
/// number within one says nothing of a step outside any.
fn is_alike(foreign: &ForeignHistory, row: &OtherToolRow, step: &Migration) -> bool {
    let ((release, name), own) = (row.parts(), step.parts().1);
    let has_number = [plain_key, foreign.tool.version]
        .iter()
        .any(|read| read(without_extension(name)).is_some_and(|number| Some(number) == read(own)));
    (!row.description().is_empty() && row.description() == description(own))
        || (has_number && (release.is_none() || step.parts().0.is_some()))
        || foreign.checksums.fits(&row.name, step) == Some(true)
}
