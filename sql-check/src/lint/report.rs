//! What `lint` has found, by step, and without what comments accept.

use std::fmt;

use super::finding::{Finding, Observed};
use crate::fix::Fix;
use crate::report::cargo_format;
use crate::report::diagnostic::Diagnostic;
use crate::source::sources::{Location, Sources};
use crate::source::steps::{Allow, Hazard, Site};
use crate::types::compiler::workspace::Workspaces;
use crate::verdict::{Mistake, listed};

const UNUSED: (&str, &str) = (
    "this comment accepts nothing",
    "remove it, or move it above the statement that a finding names",
);

const UNKNOWN: (&str, &str) = (
    "this is no comment that sqltag knows",
    "write `-- sqltag: allow KIND (a reason)`, with `blocks`, `locks-rows`, `fails-with-rows`, `loses-data`, `partial` or `breaks`",
);

/// The findings in each new step.
pub struct LintReport {
    /// The version of PostgreSQL.
    pub server: String,
    /// That of the session, on which a change to `timestamptz` depends.
    pub time_zone: String,
    /// What the runner has warned of, and which steps it could not run.
    pub warnings: Vec<String>,
    steps: Vec<(String, Vec<Remark>)>,
    sources: Sources,
    counts: LintCounts,
    is_strict: bool,
}

enum Remark {
    Found(Mistake),
    Partial(Mistake),
    Unused(Location, (&'static str, &'static str)),
}

/// It displays as the last line of a report.
#[derive(Debug, Default, Clone, Copy, serde::Serialize)]
pub struct LintCounts {
    /// Those that fail the run.
    pub findings: usize,
    /// The findings and the partly observed statements that a comment accepts.
    pub accepted: usize,
    /// The other statements that are only partly observed.
    pub partly_observed: usize,
    /// The new steps that could not be run.
    pub unobserved: usize,
}

impl LintReport {
    pub(super) fn new(server: String, time_zone: String, is_strict: bool) -> Self {
        let (warnings, steps, sources, counts) = Default::default();
        Self { server, time_zone, warnings, steps, sources, counts, is_strict }
    }

    /// `chosen` are the steps that were to run, and `started` those that have.
    pub(super) fn add(&mut self, chosen: &[String], started: &[String], all: &[Observed]) {
        self.steps.extend(started.iter().map(|name| (name.clone(), Vec::new())));
        let left: Vec<_> = chosen.iter().filter(|name| !started.contains(name)).collect();
        self.counts.unobserved = left.len();
        if !left.is_empty() && all.iter().all(|it| it.error.is_none()) {
            let names = listed(left.iter().map(|name| format!("`{name}`")));
            self.warnings.push(format!(
                "{names} cannot be observed, since `init/` stands for that too, and older files are deleted: run `lint` before `dump`"
            ));
        }

        let findings = all.iter().flat_map(|it| &it.findings);
        let used: Vec<_> = findings.flat_map(|it| accepting(it, all)).collect();
        for Observed { step, site, findings, error } in all {
            let mut remarks = Vec::new();
            for comment in site.comments().filter(|it| it.hazard != Some(Hazard::Breaks)) {
                if !used.contains(&(site, comment)) && error.is_none() {
                    let words = if comment.hazard.is_some() { UNUSED } else { UNKNOWN };
                    remarks.push(Remark::Unused(
                        self.sources.in_step(&site.file, &comment.bytes),
                        words,
                    ));
                }
            }
            for finding in findings {
                if !accepting(finding, all).is_empty() {
                    self.counts.accepted += 1;
                } else if finding.hazard == Hazard::Partial {
                    self.counts.partly_observed += 1;
                    remarks.push(Remark::Partial(self.mistake(finding)));
                } else {
                    self.counts.findings += 1;
                    remarks.push(Remark::Found(self.mistake(finding)));
                }
            }
            if let Some(error) = error {
                self.counts.findings += 1;
                remarks.push(Remark::Found(self.refusal(site, error)));
            }
            match self.steps.iter_mut().find(|(name, _)| name == step) {
                Some((_, earlier)) => earlier.extend(remarks),
                None if remarks.is_empty() => {}
                None => self.steps.push((step.clone(), remarks)),
            }
        }
    }

    fn refusal(&mut self, site: &Site, error: &sqltag::Error) -> Mistake {
        // The runner has put the place before the server's words.
        let rest = error.message().strip_prefix(&site.file.path).and_then(|it| it.split_once(": "));
        Mistake {
            location: self.sources.in_step(&site.file, &site.bytes),
            message: rest.map_or(error.message(), |(_, words)| words).into(),
            code: error.code().map(Into::into),
            hint: error.hint().map(Into::into),
            ..Mistake::default()
        }
    }

    fn mistake(&mut self, finding: &Finding) -> Mistake {
        let Finding { hazard, site, message, advice, locks, .. } = finding;
        let small = match hazard {
            Hazard::Blocks | Hazard::LocksRows => {
                ", or name a table that stays small in `small_tables`"
            }
            _ => "",
        };
        let mut locate = |site: &Site| self.sources.in_step(&site.file, &site.bytes);
        let location = locate(site);
        Mistake {
            fixes: vec![Fix::accept(&location, hazard.allowing())],
            location,
            message: message.clone(),
            code: Some(hazard.word().into()),
            hint: Some(format!(
                "{advice}\nto accept it, write {} above it{small}",
                hazard.comment()
            )),
            related: locks.iter().map(|(site, words)| (locate(site), words.clone())).collect(),
            missing_column: None,
        }
    }

    /// The name of each step that has run, with what is to be said of it.
    pub fn steps(&self) -> Vec<(&str, Vec<Diagnostic<'_>>)> {
        let mut steps = Vec::new();
        for (name, remarks) in &self.steps {
            steps.push((&**name, remarks.iter().map(|it| self.diagnostic(it)).collect()));
        }
        steps
    }

    fn diagnostic<'a>(&'a self, remark: &'a Remark) -> Diagnostic<'a> {
        let (sources, is_strict) = (&self.sources, self.is_strict);
        match remark {
            Remark::Found(mistake) => Diagnostic::failed(sources, mistake),
            Remark::Partial(doubt) => Diagnostic::undecided(sources, doubt, is_strict),
            Remark::Unused(at, words) => Diagnostic::unused_comment(sources, at, *words, is_strict),
        }
    }

    /// All diagnostics, as cargo prints the compiler's messages.
    pub fn cargo_messages(&self) -> Vec<serde_json::Value> {
        let all: Vec<_> = self.steps().into_iter().flat_map(|(_, all)| all).collect();
        cargo_format::messages(&self.sources, Workspaces::default(), &all, false)
    }

    /// How much has been found.
    pub fn counts(&self) -> LintCounts {
        self.counts
    }

    /// Whether anything fails the run.
    pub fn has_errors(&self) -> bool {
        (self.is_strict && self.counts.unobserved > 0)
            || self.steps().iter().any(|(_, all)| all.iter().any(Diagnostic::is_error))
    }
}

/// The comments that accept a finding: one at its statement, or one at each statement whose lock it
/// holds. Where such a statement blocks by itself, its comment is about that alone.
fn accepting<'a>(finding: &'a Finding, all: &'a [Observed]) -> Vec<(&'a Site, &'a Allow)> {
    if let Some(comment) = finding.site.accepting(finding.hazard) {
        return vec![(&finding.site, comment)];
    }
    let blocks_itself = |site: &Site| {
        let mut findings = all.iter().flat_map(|it| &it.findings);
        findings.any(|it| it.site == *site && it.hazard == Hazard::Blocks)
    };
    let at_lock = |(site, _): &'a (Site, String)| {
        Some((site, site.accepting(Hazard::Blocks).filter(|_| !blocks_itself(site))?))
    };
    let at_locks: Option<Vec<_>> = finding.locks.iter().map(at_lock).collect();
    at_locks.filter(|_| !finding.takes_lock).unwrap_or_default()
}

impl fmt::Display for LintCounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { findings, accepted, partly_observed, unobserved } = self;
        let plural = if *findings == 1 { "" } else { "s" };
        write!(
            f,
            "{findings} finding{plural}, {accepted} accepted, {partly_observed} partly observed"
        )?;
        if *unobserved > 0 {
            write!(f, ", {unobserved} not observed")?;
        }
        Ok(())
    }
}
