//! What a check has found, in the forms in which it is shown.

use std::fmt;

use self::diagnostic::Diagnostic;
use crate::source::comments::Comment;
use crate::source::sources::Sources;
use crate::types::compiler::workspace::Workspaces;
use crate::verdict::{Judged, Mistake, Verdict};

pub mod cargo_format;
pub mod diagnostic;
mod edits;
pub mod failure;

/// The verdict on each query.
pub struct Report {
    pub(crate) sources: Sources,
    pub(crate) workspaces: Workspaces,
    pub(crate) verdicts: Vec<Judged>,
    pub(crate) unused_comments: Vec<Comment>,
    /// Neither of these fails the check.
    pub(crate) notes: Vec<Mistake>,
    pub(crate) editor_hints: Vec<Mistake>,
    pub(crate) deny_unchecked: bool,
    pub(crate) is_strict: bool,
    /// Whether its queries are those of an older revision.
    pub(crate) is_of_revision: bool,
}

/// How many queries have got each verdict. It displays as the last line of a report.
#[derive(Debug, Default, Clone, Copy)]
pub struct Counts {
    /// Those that fit the schema.
    pub checked: usize,
    /// Those with a mistake.
    pub failed: usize,
    /// Those that could not be decided, or not wholly.
    pub unchecked: usize,
    /// Those that do not fail, and in which `--strict` would find more.
    pub unproved: usize,
}

impl Report {
    /// How many queries have got each verdict.
    pub fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        for query in &self.verdicts {
            match query.verdict {
                Verdict::Checked => counts.checked += 1,
                Verdict::Failed(_) => counts.failed += 1,
                Verdict::Unchecked { .. } | Verdict::Undecided(_) => counts.unchecked += 1,
                Verdict::NotCounted => {}
            }
            let has_failed = matches!(query.verdict, Verdict::Failed(_));
            counts.unproved += usize::from(query.is_unproved && !has_failed);
        }
        counts
    }

    /// The mistakes, the unchecked queries, the unused comments and the empty structs, by file and line.
    pub fn diagnostics(&self) -> Vec<Diagnostic<'_>> {
        let mut all = Vec::new();
        for query in &self.verdicts {
            match &query.verdict {
                Verdict::Checked | Verdict::NotCounted => {}
                Verdict::Failed(mistakes) => {
                    all.extend(mistakes.iter().map(|it| Diagnostic::failed(&self.sources, it)));
                }
                Verdict::Undecided(doubts) => {
                    let undecided =
                        |it| Diagnostic::undecided(&self.sources, it, self.deny_unchecked);
                    all.extend(doubts.iter().map(undecided));
                }
                Verdict::Unchecked { why, is_accepted } => {
                    let is_error = self.deny_unchecked && !is_accepted;
                    let found =
                        Diagnostic::unchecked(&self.sources, &query.location, why, is_error);
                    all.push(if self.is_strict { found.with_way_out() } else { found });
                }
            }
        }
        let unused = self.unused_comments.iter();
        all.extend(unused.map(|it| Diagnostic::unused(&self.sources, it, self.is_strict)));
        all.extend(self.notes.iter().map(|it| Diagnostic::advice(&self.sources, it, "note")));
        // A mistake in a fragment is met in every query that it goes into.
        all.sort_by_key(|found| (found.key(), !found.is_error()));
        all.dedup_by_key(|found| found.key());
        all
    }

    /// Some of its diagnostics, and the hints that only an editor shows, as cargo prints the
    /// compiler's messages.
    pub fn cargo_messages<'a>(&'a self, mut shown: Vec<Diagnostic<'a>>) -> Vec<serde_json::Value> {
        shown.extend(
            self.editor_hints.iter().map(|it| Diagnostic::advice(&self.sources, it, "help")),
        );
        cargo_format::messages(&self.sources, self.workspaces.clone(), &shown, self.is_of_revision)
    }

    /// Whether anything fails the check.
    pub fn has_errors(&self) -> bool {
        self.diagnostics().iter().any(Diagnostic::is_error)
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} checked, {} failed, {} unchecked", self.checked, self.failed, self.unchecked)
    }
}

impl Counts {
    /// The line that goes before them, if some are unproved.
    pub fn note(&self) -> Option<String> {
        (self.unproved > 0)
            .then(|| format!("note: {} not proved in full, which `--strict` lists", self.unproved))
    }
}
