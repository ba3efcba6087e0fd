//! Finds the step of each row of another tool's history.

use super::fault::AdoptFault;
use super::foreign::{ForeignHistory, OtherToolRow};
use crate::error::{Fault, Result};
use crate::migrate::folder::formats::golang_migrate::BEFORE_FIRST;
use crate::migrate::folder::formats::tool::{Key, Tool};
use crate::migrate::folder::migration::{
    Migration, description, parts, plain_key, without_extension,
};
use crate::migrate::folder::order::Ranking;
use crate::migrate::folder::version::Release;
use crate::migrate::history::record::INIT;
use crate::migrate::history::table::History;

/// A step that the other tool has applied.
pub(crate) struct Match<'a> {
    pub(crate) row: &'a OtherToolRow,
    /// `None` if it has no file.
    pub(crate) step: Option<&'a Migration>,
    /// Whether the row is about a later step, and only implies this one.
    pub(crate) is_implied: bool,
}

/// In the order applied. `adopted` is our history, if it has taken this one over before.
pub(crate) fn matches<'a>(
    foreign: &'a ForeignHistory,
    steps: &'a [Migration],
    adopted: Option<&History>,
) -> Result<Vec<Match<'a>>> {
    let rows: Vec<_> = foreign.rows.iter().filter(|row| !row.is_init()).collect();
    let mut found: Vec<Option<&Migration>> = vec![None; rows.len()];
    // The tool's own rule comes first, so that a looser one takes no file from its row.
    for fits in [has_key, has_key_without_extension, is_converted] {
        for (at, row) in rows.iter().enumerate() {
            if found[at].is_none() {
                let is_free =
                    |step: &&Migration| !found.iter().flatten().any(|it| it.name == step.name);
                let fitting = steps
                    .iter()
                    .filter(|step| is_in_release(row, step) && fits(foreign.tool, row, step));
                found[at] = only(row, fitting.filter(is_free))?;
            }
        }
    }
    let mut matches: Vec<Match<'_>> = Vec::new();
    for (row, step) in rows.into_iter().zip(found) {
        if row.name == BEFORE_FIRST {
            matches.push(Match { row, step: steps.first(), is_implied: false });
            continue;
        }
        if row.covers_earlier {
            let earlier = earlier(foreign.tool, row, step, steps, adopted);
            for step in earlier.map_err(|error| error.context(&foreign.table))? {
                matches.retain(|it| it.step.is_none_or(|other| other.name != step.name));
                matches.push(Match { row, step: Some(step), is_implied: true });
            }
        }
        if step.is_some() || !row.covers_earlier {
            matches.push(Match { row, step, is_implied: false });
        }
    }
    Ok(matches)
}

impl OtherToolRow {
    /// Whether it is about a script of knex-migrator's `init/`.
    pub(crate) fn is_init(&self) -> bool {
        parts(&self.name).0 == Some(INIT)
    }

    /// Its release, if its tool has releases, and the rest of its name.
    pub(super) fn parts(&self) -> (Option<Release>, &str) {
        match parts(&self.name) {
            (Some(release), file) if Release::parse(release).is_some() => {
                (Release::parse(release), file)
            }
            _ => (None, &self.name),
        }
    }

    /// The words behind its number. They are empty for a tool that stores only versions.
    pub(super) fn description(&self) -> &str {
        description(without_extension(self.parts().1))
    }
}

fn only<'a>(
    row: &OtherToolRow,
    mut fitting: impl Iterator<Item = &'a Migration>,
) -> Result<Option<&'a Migration>> {
    match (fitting.next(), fitting.next()) {
        (Some(one), Some(other)) => {
            let (name, one, other) = (&row.name, &one.name, &other.name);
            Err(AdoptFault::AmbiguousStep { name, one, other }.into_error())
        }
        (step, _) => Ok(step),
    }
}

/// A step outside any release may stand for one of any release.
pub(super) fn is_in_release(row: &OtherToolRow, step: &Migration) -> bool {
    step.parts().0.is_none() || row.parts().0.is_none_or(|release| release == step.release())
}

fn has_key(tool: &Tool, row: &OtherToolRow, step: &Migration) -> bool {
    tool.key_of(row.parts().1).is_some_and(|key| Some(key) == tool.key_of(step.parts().1))
}

fn has_key_without_extension(tool: &Tool, row: &OtherToolRow, step: &Migration) -> bool {
    tool.key == Key::Name && without_extension(row.parts().1) == step.parts().1
}

/// Whether the step is the row's, written in another tool's form or given the number that it lacked.
fn is_converted(tool: &Tool, row: &OtherToolRow, step: &Migration) -> bool {
    let has_words = row.description() == description(&step.name);
    match plain_key(without_extension(row.parts().1)) {
        None => has_words && !row.covers_earlier,
        number => number == plain_key(step.parts().1) && (tool.key == Key::Version || has_words),
    }
}

/// The steps that a `covers_earlier` row marks as applied, besides its own.
fn earlier<'a>(
    tool: &Tool,
    row: &OtherToolRow,
    own: Option<&Migration>,
    steps: &'a [Migration],
    adopted: Option<&History>,
) -> Result<&'a [Migration]> {
    let end = match own {
        Some(own) => steps.iter().position(|step| step.name == own.name).unwrap_or(0),
        // A baseline of Flyway needs no file of its own.
        None if row.name.starts_with('V') => {
            let ranking = Ranking::of(steps);
            let is_earlier = |step: &&Migration| {
                let release = step.parts().0.map(|it| format!("{it}/")).unwrap_or_default();
                ranking.compare(&(release + &row.name), step).is_gt()
            };
            steps.iter().take_while(is_earlier).count()
        }
        None => return Err(AdoptFault::UnknownVersion { version: &row.name }.into_error()),
    };
    // Such a tool only goes forward, so it has not run a step that came in below where it was.
    let is_known = |step: &Migration| adopted.is_some_and(|history| history.has_known(step));
    let start = if own.map_or(adopted.is_some(), is_known) {
        end
    } else {
        steps[..end].iter().rposition(is_known).map_or(0, |known| known + 1)
    };
    let is_read = |step: &Migration| tool.key_of(step.parts().1).is_some();
    let unread = steps[start..end].iter().find(|step| !is_read(step) && step.script().is_some());
    match unread.filter(|_| steps.iter().any(is_read)) {
        Some(step) => {
            Err(AdoptFault::UnreadName { step: step.origin(), tool: tool.name }.into_error())
        }
        None => Ok(&steps[start..end]),
    }
}
