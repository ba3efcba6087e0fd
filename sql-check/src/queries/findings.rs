//! The queries that have been found.

use std::collections::BTreeSet;

use super::draft::Segment;
use super::shape::{Column, Way};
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
    /// The functions that were inlined at a call, by the offset of their definition.
    pub(super) followed: BTreeSet<usize>,
    /// Numbers the calls and loops that are followed.
    pub(super) calls: usize,
}

/// A `sql!`, or a call of a helper.
pub struct Query {
    pub location: Location,
    pub text: QueryText,
    /// The function that it is written in.
    pub function: String,
    pub opted_out: bool,
    /// The variables that decide whether it is reached.
    pub guards: BTreeSet<String>,
    /// Whether it is seen to go to a client.
    pub is_run: bool,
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
    /// Why it does not compile, and where.
    Malformed(String, Location),
}

impl Query {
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
        [&self.location].into_iter().chain(texts).any(|location| !sources.at(location).is_context)
    }
}
