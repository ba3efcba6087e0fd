//! The queries that have been found.

use std::collections::BTreeSet;

use super::draft::Segment;
use super::shape::{Column, Way};
use crate::source::comments::{Accepts, Comment};
use crate::source::sources::{Location, Sources};
use crate::types::questions::Questions;
use crate::types::read::Read;

#[derive(Default)]
pub struct Findings {
    pub queries: Vec<Query>,
    /// The functions whose results may go into a splice that could not be followed.
    pub spliced_functions: BTreeSet<String>,
    pub has_unknown_splices: bool,
    pub questions: Questions,
    /// The columns that a listener may add to a helper's row. `None` stands for any.
    pub added_columns: BTreeSet<Option<String>>,
    /// The comments at code that the compiler has not seen.
    pub unjudged_comments: Vec<Comment>,
    /// The functions that were scanned, each with one that was inlined there. A function is known by
    /// the offset of its definition.
    pub(super) followed: BTreeSet<(usize, usize)>,
    /// The same, with each generic function that it may call in a way that was not followed.
    pub(super) unfollowed: BTreeSet<(usize, usize)>,
    /// Numbers the calls and loops that are followed.
    pub(super) calls: usize,
}

/// A `sql!`, or a call of a helper.
pub struct Query {
    pub location: Location,
    pub text: QueryText,
    /// The function that it is written in.
    pub function: String,
    /// The call of the generic function that it is written in, which it is judged at.
    pub call: Option<Location>,
    pub comments: Vec<Comment>,
    /// The comments at the calls that run it.
    pub comments_at_run: Vec<Comment>,
    /// The variables that decide whether it is reached.
    pub guards: BTreeSet<String>,
    /// Whether it is seen to go to a client.
    pub is_run: bool,
    /// Whether the server sends its rows, as it does not for `exists` or `copy_out`.
    pub sends_rows: bool,
    pub is_helper: bool,
    /// Whether it is seen to go into another query.
    pub is_spliced: bool,
    /// Whether it may go into another query in a way that could not be followed.
    pub may_be_spliced: bool,
    /// Whether it is seen to be compared with another query, as a mock's expected query is.
    pub is_compared: bool,
    /// The calls that read its rows.
    pub reads: Vec<Read>,
    /// Why it is not known how its rows are read.
    pub doubt: Option<&'static str>,
    /// For a helper, the columns that come from fields.
    pub fields: Vec<Column>,
    /// The function whose scan found this query, by the offset of its definition.
    pub(super) root: usize,
}

pub enum QueryText {
    Ways(Vec<Way<Vec<Segment>>>),
    /// Why its text is not known.
    Unknown(String),
    /// The same, for what only `--strict` counts as a query.
    Unproved(&'static str),
    /// Why it does not compile, and where.
    Malformed(String, Location),
}

impl Query {
    pub fn all_comments(&self) -> impl Iterator<Item = &Comment> {
        self.comments.iter().chain(&self.comments_at_run)
    }

    /// Where its verdict is reported.
    pub fn shown_at(&self) -> Location {
        self.call.clone().unwrap_or(self.location.clone())
    }

    /// Whether it is only what a mock expects, which is never run.
    pub fn is_only_expected(&self) -> bool {
        self.is_compared && !self.is_run
    }

    pub fn opts_out(&self) -> impl Iterator<Item = &Comment> {
        self.comments.iter().filter(|it| it.accepts == Accepts::Anything)
    }

    /// A fragment is checked as a part of the query that it goes into.
    pub fn stands_alone(&self) -> bool {
        self.is_run || !self.is_spliced || matches!(self.text, QueryText::Malformed(..))
    }

    /// Whether it, or a fragment of it, is written under the path that is checked.
    pub fn is_asked_about(&self, sources: &Sources) -> bool {
        let ways = if let QueryText::Ways(ways) = &self.text { &ways[..] } else { &[] };
        let texts = ways.iter().flat_map(|way| &way.shape).filter_map(|segment| match segment {
            Segment::Text(_, locations) => locations.first(),
            _ => None,
        });
        let reads = self.reads.iter().map(|read| &read.location);
        [&self.location]
            .into_iter()
            .chain(&self.call)
            .chain(reads)
            .chain(texts)
            .any(|location| !sources.at(location).is_context)
    }
}
