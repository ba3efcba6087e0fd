//! What the words of a query say about it.

use sqltag_syntax::{Changes, Effect, Place, Statement, Verb, statements};

use super::fault::Refusal;
use crate::config::is_utf8;
use crate::error::{Fault, Result};
use crate::query::SqlQuery;

/// How a hand-written statement ends a transaction, or goes back to a savepoint.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Commit,
    /// `PREPARE TRANSACTION`, which leaves the outcome for later.
    Prepare,
    Rollback,
}

pub(crate) struct Analysis {
    /// One for each statement.
    pub(crate) effects: Vec<Effect>,
    /// The end of its last statement, before any semicolon.
    pub(crate) end: usize,
    pub(crate) endings: Vec<Ending>,
    pub(crate) changes: Changes,
    /// Whether it may have a constant such as `'now'`, which is fixed when it is prepared.
    pub(crate) names_the_time: bool,
    pub(crate) sets_modes: bool,
    pub(crate) locks_table: bool,
    /// The names that may be those of functions that it calls.
    pub(crate) calls: Vec<String>,
    /// The places of the query's values.
    pub(super) places: Vec<Place>,
}

impl Analysis {
    pub(crate) fn of(query: &SqlQuery) -> Result<Self> {
        let values = query.values();
        let refuse = |refusal: Refusal<'_>, offset| {
            query.pointing(refusal.into_error(), offset).at(query.location())
        };
        let all = statements(query.text())
            .map_err(|error| refuse(Refusal::Malformed(&error.message), error.offset))?;
        match all.as_slice() {
            [only] => {
                let is_list = |index: usize| values.get(index).is_some_and(|value| value.is_list());
                if let Some(found) = only.misuse(is_list) {
                    return Err(refuse(Refusal::Malformed(found.message), found.offset));
                }
            }
            [_, second, ..] if !values.is_empty() => {
                return Err(refuse(Refusal::ScriptWithValues, second.start));
            }
            _ => {}
        }
        for statement in &all {
            if statement.client_encoding().is_some_and(|name| !is_utf8(name)) {
                return Err(refuse(Refusal::OtherEncoding, statement.start));
            }
        }
        let effects: Vec<_> = all.iter().map(Statement::effect).collect();
        let places = all.iter().flat_map(Statement::places);
        Ok(Self {
            changes: all.iter().map(Statement::changes).fold(Changes::default(), Changes::and),
            names_the_time: all.iter().any(Statement::names_the_time),
            sets_modes: all.iter().any(Statement::sets_modes),
            locks_table: all.iter().any(Statement::locks_table),
            end: all.last().map_or(0, |last| last.start + last.text.len()),
            endings: all.iter().zip(&effects).filter_map(ending).collect(),
            calls: all.iter().flat_map(Statement::called_names).collect(),
            places: places.filter(|place| place.value < values.len()).collect(),
            effects,
        })
    }

    /// The effect of a query that must be one statement.
    pub(crate) fn single(&self) -> Result<Effect> {
        match self.effects[..] {
            [] => Ok(Effect::Utility),
            [only] => Ok(only),
            _ => Err(Refusal::ScriptWithResult.into_error()),
        }
    }

    /// Whether it is one statement that only reads or writes rows.
    pub(crate) fn is_plain(&self) -> bool {
        matches!(self.effects[..], [Effect::Read | Effect::Write])
    }
}

fn ending((statement, effect): (&Statement<'_>, &Effect)) -> Option<Ending> {
    if !matches!(effect, Effect::End | Effect::Savepoint) {
        return None;
    }
    match statement.verb() {
        Verb::Commit => Some(Ending::Commit),
        Verb::Prepare => Some(Ending::Prepare),
        Verb::Rollback => Some(Ending::Rollback),
        _ => None,
    }
}
