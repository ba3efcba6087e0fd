//! SQL that is put around a query's text before it is prepared.

use std::borrow::Cow;

use sqltag_syntax::{Effect, Place};

use super::analysis::Analysis;
use crate::query::SqlQuery;

/// SQL to put around a query's text up to the byte `end`.
pub(crate) struct Wrap {
    pub(crate) before: String,
    pub(crate) end: usize,
    pub(crate) after: String,
}

impl Wrap {
    /// What makes the server stop at the first row, if the caller looks no further.
    pub(crate) fn first_row(query: &SqlQuery, analysis: &Analysis) -> Option<Self> {
        (query.is_first_row_only() && analysis.effects == [Effect::Read]).then(|| Self {
            before: "SELECT * FROM (".into(),
            end: analysis.end,
            after: ") AS query LIMIT 1".into(),
        })
    }
}

/// The text to prepare, and the places of the values in it.
pub(super) fn wrapped<'a>(
    query: &'a SqlQuery,
    analysis: &Analysis,
    wrap: Option<&Wrap>,
) -> (Cow<'a, str>, Vec<Place>) {
    let mut places = analysis.places.clone();
    let Some(Wrap { before, end, after }) = wrap else { return (query.text().into(), places) };
    for Place { range, .. } in &mut places {
        *range = range.start + before.len()..range.end + before.len();
    }
    ([before, &query.text()[..*end], after].concat().into(), places)
}
