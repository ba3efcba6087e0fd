//! What a check has found, in the forms in which it is shown.

use self::diagnostic::Diagnostic;
use crate::source::sources::Sources;
use crate::verdict::{Judged, Verdict};

pub mod cargo_format;
pub mod diagnostic;

/// The verdict on each query.
pub struct Report {
    sources: Sources,
    verdicts: Vec<Judged>,
    deny_unchecked: bool,
}

/// How many queries have got each verdict.
#[derive(Debug, Default, Clone, Copy)]
pub struct Counts {
    /// Those that fit the schema.
    pub checked: usize,
    /// Those with a mistake.
    pub failed: usize,
    /// Those that could not be decided, or not wholly.
    pub unchecked: usize,
}

impl Report {
    pub(crate) fn new(sources: Sources, verdicts: Vec<Judged>, deny_unchecked: bool) -> Self {
        Self { sources, verdicts, deny_unchecked }
    }

    /// How many queries have got each verdict.
    pub fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        for query in &self.verdicts {
            match query.verdict {
                Verdict::Checked => counts.checked += 1,
                Verdict::Failed(_) => counts.failed += 1,
                Verdict::Unchecked(_) => counts.unchecked += 1,
            }
        }
        counts
    }

    /// The mistakes and the unchecked queries, by file and line.
    pub fn diagnostics(&self) -> Vec<Diagnostic<'_>> {
        let mut all = Vec::new();
        for query in &self.verdicts {
            match &query.verdict {
                Verdict::Checked => {}
                Verdict::Failed(mistakes) => {
                    all.extend(mistakes.iter().map(|it| Diagnostic::failed(&self.sources, it)));
                }
                Verdict::Unchecked(why) => {
                    let is_error = self.deny_unchecked && !query.opted_out;
                    all.push(Diagnostic::unchecked(&self.sources, &query.location, why, is_error));
                }
            }
        }
        // A mistake in a fragment is met in every query that it goes into.
        all.sort_by_key(Diagnostic::key);
        all.dedup_by_key(|found| found.key());
        all
    }
}
