//! One finding, as the compiler would show it.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::Serialize;
use sqltag_syntax::line_and_column;

use crate::queries::findings::{Findings, Query};
use crate::source::sources::{Location, Source, Sources};
use crate::verdict::{Mistake, Verdict};

/// A mistake, or why a query is not checked. It is serialized as `--json` prints it.
#[derive(Serialize)]
pub struct Diagnostic<'a> {
    status: &'static str,
    file: &'a str,
    line: usize,
    column: usize,
    message: &'a str,
    pub(super) code: Option<&'a str>,
    pub(super) hint: Option<&'a str>,
    #[serde(skip)]
    is_error: bool,
    #[serde(skip)]
    pub(super) location: (&'a Source, Location),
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
            is_error,
            location,
        }
    }

    pub(super) fn failed(sources: &'a Sources, mistake: &'a Mistake) -> Self {
        let (code, hint) = (mistake.code.as_deref(), mistake.hint.as_deref());
        Self {
            status: "failed",
            code,
            hint,
            ..Self::unchecked(sources, &mistake.location, &mistake.message, true)
        }
    }

    /// Whether it fails the check.
    pub fn is_error(&self) -> bool {
        self.is_error
    }

    /// What findings are sorted by, and what tells them apart.
    pub(super) fn key(&self) -> (&'a str, usize, usize, &'a str) {
        (self.file, self.line, self.column, self.message)
    }

    pub(super) fn title(&self) -> String {
        let is_plain = self.status == "failed" || self.message.starts_with("partly checked");
        format!("{}{}", if is_plain { "" } else { "unchecked: " }, self.message)
    }

    /// With its line of the source.
    pub fn render(&self, in_colour: bool) -> String {
        let renderer = if in_colour { Renderer::styled() } else { Renderer::plain() };
        let (source, location) = &self.location;
        let lines = source.lines_of(&(location.start..location.start));
        let location = source.own(location);
        let marked = location.start - lines.start..location.end.min(lines.end) - lines.start;
        let snippet = Snippet::source(&source.text[lines]).line_start(self.line).path(self.file);
        let level = if self.is_error { Level::ERROR } else { Level::WARNING };
        let mut title = level.primary_title(self.title());
        if let Some(code) = self.code {
            title = title.id(code);
        }
        let group = title.element(snippet.annotation(AnnotationKind::Primary.span(marked)));
        renderer.render(&[group.elements(self.hint.map(|hint| Level::HELP.message(hint)))]) + "\n"
    }
}

/// Adds the whole query's location to each mistake in a fragment from another function, since a
/// fragment may be right in one query and wrong in another.
pub fn name_whole_query(
    sources: &Sources,
    findings: &Findings,
    whole: &Query,
    verdict: &mut Verdict,
) {
    let Verdict::Failed(mistakes) = verdict else { return };
    for mistake in mistakes {
        let is_elsewhere = |part: &Query| {
            part.function != whole.function && part.location.contains(&mistake.location.start)
        };
        if findings.queries.iter().any(is_elsewhere) {
            let Diagnostic { file, line, .. } =
                Diagnostic::unchecked(sources, &whole.location, "", false);
            let note = format!("this is a part of the query at {file}:{line}");
            mistake.hint =
                Some(mistake.hint.take().map_or(note.clone(), |hint| format!("{hint}\n{note}")));
        }
    }
}
