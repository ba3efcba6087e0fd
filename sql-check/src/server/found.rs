//! What has been found in one way of a query.

use std::collections::{BTreeMap, BTreeSet};

use sqltag::__private::Description;

use super::offers::Reading;
use crate::plan::scans::FullScan;
use crate::source::comments::Comment;
use crate::verdict::Mistake;

#[derive(Default)]
pub struct Found {
    pub mistakes: Vec<Mistake>,
    /// Mistakes of writes, which are only unproved in a way that the program may never take.
    pub mistakes_of_writes: Vec<Mistake>,
    /// What may fail, and is a mistake only under `--strict`.
    pub unproved: Vec<Mistake>,
    /// What fails for some values, or when some code is reached. It is a mistake if a change of the
    /// schema has brought it about.
    pub likely: Vec<Mistake>,
    /// With `--indexes`, the tables that no index serves.
    pub scans: BTreeSet<FullScan>,
    /// With `--against`, what the server has made of each text.
    pub descriptions: BTreeMap<String, Description>,
    /// With `--against`, for each text, the columns that its `INSERT` fills by position.
    pub targets: BTreeMap<String, Vec<String>>,
    /// How each struct reads it.
    pub readings: Vec<Reading>,
    /// Why it cannot be decided, or not all of it.
    pub doubt: Option<String>,
    /// The same, for what only `--strict` asks.
    pub strict_doubt: Option<String>,
    /// The comments that have accepted something, by where they start.
    pub used_comments: BTreeSet<usize>,
}

impl Found {
    pub fn doubt(&mut self, why: impl Into<String>) {
        self.doubt.get_or_insert(why.into());
    }

    /// Whether there is any such comment. They count as used.
    pub fn is_accepted_by<'a>(&mut self, comments: impl Iterator<Item = &'a Comment>) -> bool {
        let mut comments = comments.peekable();
        let is_accepted = comments.peek().is_some();
        self.mark_used(comments);
        is_accepted
    }

    pub fn mark_used<'a>(&mut self, comments: impl Iterator<Item = &'a Comment>) {
        self.used_comments.extend(comments.map(|comment| comment.location.start));
    }
}
