//! One finding, as the compiler would show it.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Level, Renderer, Snippet};
use serde::Serialize;
use sqltag_syntax::line_and_column;

use crate::fix::Fix;
use crate::queries::findings::{Findings, Query};
use crate::source::comments::{ALLOW_PARTIAL, Accepts, Comment};
use crate::source::sources::{Location, Source, Sources};
use crate::verdict::{Mistake, OWN_CONVERSIONS, Verdict};

/// A mistake, why a query is not checked, a comment that accepts nothing, or fields for a struct. It
/// is serialized as `--json` prints it.
#[derive(Serialize)]
pub struct Diagnostic<'a> {
    status: &'static str,
    file: &'a str,
    line: usize,
    column: usize,
    message: &'a str,
    pub(super) code: Option<&'a str>,
    pub(super) hint: Option<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) related: Vec<Related<'a>>,
    #[serde(skip)]
    is_error: bool,
    /// Whether it is shown without `--verbose`, though it is no error.
    #[serde(skip)]
    is_warning: bool,
    #[serde(skip)]
    pub(super) location: (&'a Source, Location),
    #[serde(skip)]
    pub(super) fixes: Vec<Fix>,
}

/// Another place that has a part in a finding.
#[derive(Serialize)]
pub struct Related<'a> {
    file: &'a str,
    line: usize,
    column: usize,
    pub message: &'a str,
    #[serde(skip)]
    pub location: (&'a Source, Location),
}

impl<'a> Diagnostic<'a> {
    pub(super) fn unchecked(
        sources: &'a Sources,
        location: &Location,
        message: &'a str,
        is_error: bool,
    ) -> Self {
        let source = sources.at(location);
        let (line, column) = line_and_column(&source.text, source.own(location).start);
        let location = (source, location.clone());
        Self {
            status: "unchecked",
            file: &source.path,
            line,
            column,
            message,
            code: None,
            hint: None,
            related: Vec::new(),
            is_error,
            is_warning: false,
            location,
            fixes: Vec::new(),
        }
    }

    /// Names the way out, for a query that fails the check by being unchecked.
    pub(super) fn with_way_out(self) -> Self {
        const HINT: &str = "to accept that, write `// sqltag: allow partial (a reason)` here. What can be checked still is";
        const FOR_TYPE: &str = "name its SQL type once, under `[check.types]` in sqltag.toml; or write `// sqltag: allow partial (a reason)` here";
        let hint = if self.message.ends_with(OWN_CONVERSIONS) { FOR_TYPE } else { HINT };
        if !self.is_error {
            return self;
        }
        Self { hint: Some(hint), fixes: vec![Fix::accept(&self.location.1, ALLOW_PARTIAL)], ..self }
    }

    pub(crate) fn failed(sources: &'a Sources, mistake: &'a Mistake) -> Self {
        let (code, hint) = (mistake.code.as_deref(), mistake.hint.as_deref());
        let related = |(location, message): &'a (Location, String)| {
            let Self { file, line, column, location, .. } =
                Self::unchecked(sources, location, "", false);
            Related { file, line, column, message, location }
        };
        Self {
            status: "failed",
            code,
            hint,
            related: mistake.related.iter().map(related).collect(),
            fixes: mistake.fixes.clone(),
            ..Self::unchecked(sources, &mistake.location, &mistake.message, true)
        }
    }

    /// What may be a mistake, or may hide one. It is shown even where it is no error.
    pub(crate) fn undecided(sources: &'a Sources, doubt: &'a Mistake, is_error: bool) -> Self {
        Self { status: "unchecked", is_error, is_warning: true, ..Self::failed(sources, doubt) }
    }

    /// `status` is cargo's `note` or `help`.
    pub(super) fn advice(sources: &'a Sources, words: &'a Mistake, status: &'static str) -> Self {
        Self { status, ..Self::undecided(sources, words, false) }
    }

    pub(crate) fn unused_comment(
        sources: &'a Sources,
        location: &Location,
        (message, hint): (&'a str, &'a str),
        is_error: bool,
    ) -> Self {
        Self {
            status: "unused",
            hint: Some(hint),
            is_warning: true,
            ..Self::unchecked(sources, location, message, is_error)
        }
    }

    pub(super) fn unused(sources: &'a Sources, comment: &Comment, is_error: bool) -> Self {
        let words = match comment.accepts {
            Accepts::Nothing => (
                "this is no comment that sqltag knows",
                "write `sqltag: not null`, `sqltag: allow partial`, `sqltag: allow seq-scan` or `sqltag: skip`",
            ),
            Accepts::Null(ref names) if !names.is_empty() => (
                "this comment accepts nothing",
                "remove it, or mend it: name each column as the result or the table does, and put a reason in parentheses",
            ),
            _ => (
                "this comment accepts nothing",
                "remove it, or move it to the call that it is about",
            ),
        };
        Self::unused_comment(sources, &comment.location, words, is_error)
    }

    /// Whether it is shown without `--verbose`.
    pub fn is_notable(&self) -> bool {
        self.is_error || self.is_warning
    }

    /// Whether it fails the check.
    pub fn is_error(&self) -> bool {
        self.is_error
    }

    /// What findings are sorted by, and what tells them apart.
    pub(super) fn key(&self) -> (&'a str, usize, usize, &'a str) {
        (self.file, self.line, self.column, self.message)
    }

    pub(super) fn place(&self) -> String {
        format!("{}:{}", self.file, self.line)
    }

    pub(super) fn title(&self) -> String {
        let is_plain = self.status != "unchecked"
            || self.is_warning
            || self.message.starts_with("partly checked");
        format!("{}{}", if is_plain { "" } else { "unchecked: " }, self.message)
    }

    /// How grave it is, in cargo's word and for the terminal.
    pub(super) fn level(&self) -> (&'static str, Level<'static>) {
        match self.status {
            _ if self.is_error => ("error", Level::ERROR),
            "note" => ("note", Level::NOTE),
            "help" => ("help", Level::HELP),
            _ => ("warning", Level::WARNING),
        }
    }

    /// With its line of the source.
    pub fn render(&self, in_colour: bool) -> String {
        let renderer = if in_colour { Renderer::styled() } else { Renderer::plain() };
        let (_, level) = self.level();
        let mut title = level.primary_title(self.title());
        if let Some(code) = self.code {
            title = title.id(code);
        }
        let (own, marked) = snippet(&self.location, self.line);
        let related = self.related.iter().map(|it| {
            let (snippet, marked) = snippet(&it.location, it.line);
            snippet.annotation(AnnotationKind::Context.span(marked).label(it.message))
        });
        let group =
            title.element(own.annotation(AnnotationKind::Primary.span(marked))).elements(related);
        renderer.render(&[group.elements(self.hint.map(|hint| Level::HELP.message(hint)))]) + "\n"
    }
}

/// The first line of a location, whose number is `line`, and the bytes to mark in it.
fn snippet<'a>(
    (source, location): &(&'a Source, Location),
    line: usize,
) -> (Snippet<'a, Annotation<'a>>, Range<usize>) {
    let lines = source.lines_of(&(location.start..location.start));
    let location = source.own(location);
    let marked = location.start - lines.start..location.end.min(lines.end) - lines.start;
    (Snippet::source(&source.text[lines]).line_start(line).path(&source.path), marked)
}

/// Adds the whole query's location to each mistake in a fragment from another function, since a
/// fragment may be right in one query and wrong in another. So too for a generic function's call.
pub fn name_whole_query(
    sources: &Sources,
    findings: &Findings,
    whole: &Query,
    verdict: &mut Verdict,
) {
    let Verdict::Failed(mistakes) = verdict else { return };
    for mistake in mistakes {
        let (note, place) = match &whole.call {
            Some(call) if *call == mistake.location => continue,
            Some(call) => ("this is for the call", call),
            None => ("this is a part of the query", &whole.location),
        };
        let is_elsewhere = |part: &Query| {
            part.function != whole.function && part.location.contains(&mistake.location.start)
        };
        if whole.call.is_some() || findings.queries.iter().any(is_elsewhere) {
            let note =
                format!("{note} at {}", Diagnostic::unchecked(sources, place, "", false).place());
            mistake.hint =
                Some(mistake.hint.take().map_or(note.clone(), |hint| format!("{hint}\n{note}")));
        }
    }
}
