//! Prints verdicts as the compiler would, or as JSON.

use std::process::ExitCode;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::Serialize;
use serde_json::json;
use sqltag_syntax::line_and_column;

use super::cargo_format;
use super::scan::{Findings, Query};
use super::source::{Place, Source, Sources};
use super::verdict::{Judged, Mistake, Verdict};
use crate::arguments::{Check, MessageFormat};
use crate::print::{GREEN, PLAIN, RED};

#[derive(Serialize)]
pub struct Diagnostic<'a> {
    status: &'static str,
    file: &'a str,
    line: usize,
    column: usize,
    message: &'a str,
    pub code: Option<&'a str>,
    pub hint: Option<&'a str>,
    #[serde(skip)]
    pub is_error: bool,
    #[serde(skip)]
    pub place: (&'a Source, Place),
}

impl<'a> Diagnostic<'a> {
    fn unchecked(sources: &'a Sources, place: &Place, message: &'a str, is_error: bool) -> Self {
        let source = sources.at(place);
        let (line, column) = line_and_column(&source.text, source.own(place).start);
        let place = (source, place.clone());
        Self {
            status: "unchecked",
            file: &source.path,
            line,
            column,
            message,
            code: None,
            hint: None,
            is_error,
            place,
        }
    }

    fn failed(sources: &'a Sources, mistake: &'a Mistake) -> Self {
        let (code, hint) = (mistake.code.as_deref(), mistake.hint.as_deref());
        Self {
            status: "failed",
            code,
            hint,
            ..Self::unchecked(sources, &mistake.place, &mistake.message, true)
        }
    }

    pub fn title(&self) -> String {
        let is_plain = self.status == "failed" || self.message.starts_with("partly checked");
        format!("{}{}", if is_plain { "" } else { "unchecked: " }, self.message)
    }

    pub fn render(&self, renderer: &Renderer) -> String {
        let (source, place) = &self.place;
        let lines = source.lines_of(&(place.start..place.start));
        let place = source.own(place);
        let marked = place.start - lines.start..place.end.min(lines.end) - lines.start;
        let snippet = Snippet::source(&source.text[lines]).line_start(self.line).path(self.file);
        let level = if self.is_error { Level::ERROR } else { Level::WARNING };
        let title = self
            .code
            .into_iter()
            .fold(level.primary_title(self.title()), |title, code| title.id(code));
        let group = title.element(snippet.annotation(AnnotationKind::Primary.span(marked)));
        renderer.render(&[group.elements(self.hint.map(|hint| Level::HELP.message(hint)))]) + "\n"
    }
}

/// A fragment may be right in one query and wrong in another, so a mistake in one says which is meant.
pub fn name_whole_query(
    sources: &Sources,
    findings: &Findings,
    whole: &Query,
    verdict: &mut Verdict,
) {
    let Verdict::Failed(mistakes) = verdict else { return };
    for mistake in mistakes {
        let is_elsewhere = |part: &Query| {
            part.function != whole.function && part.place.contains(&mistake.place.start)
        };
        if findings.queries.iter().any(is_elsewhere) {
            let Diagnostic { file, line, .. } =
                Diagnostic::unchecked(sources, &whole.place, "", false);
            let note = format!("this is a part of the query at {file}:{line}");
            mistake.hint =
                Some(mistake.hint.take().map_or(note.clone(), |hint| format!("{hint}\n{note}")));
        }
    }
}

pub fn print(sources: &Sources, verdicts: &[Judged], options: &Check, verbose: bool) -> ExitCode {
    let (mut checked, mut failed, mut unchecked) = (0, 0, 0);
    let mut diagnostics = Vec::new();
    for query in verdicts {
        match &query.verdict {
            Verdict::Checked => checked += 1,
            Verdict::Failed(mistakes) => {
                failed += 1;
                diagnostics
                    .extend(mistakes.iter().map(|mistake| Diagnostic::failed(sources, mistake)));
            }
            Verdict::Unchecked(why) => {
                unchecked += 1;
                diagnostics.push(Diagnostic::unchecked(
                    sources,
                    &query.place,
                    why,
                    options.deny_unchecked && !query.opted_out,
                ));
            }
        }
    }
    // A mistake in a fragment is met in every query that it goes into.
    diagnostics.sort_by_key(|found| (found.file, found.line, found.column, found.message));
    diagnostics.dedup_by_key(|found| (found.file, found.line, found.column, found.message));
    let is_bad = diagnostics.iter().any(|found| found.is_error);
    let shown = diagnostics.iter().filter(|found| found.is_error || verbose);
    if options.message_format == MessageFormat::Json {
        cargo_format::print(shown, !is_bad);
    } else if options.json {
        say!(
            "{:#}",
            json!({ "checked": checked, "failed": failed, "unchecked": unchecked, "diagnostics": diagnostics })
        );
    } else {
        shown.for_each(|found| warn!("{}", found.render(&Renderer::styled())));
        let colour = if is_bad { RED } else { GREEN };
        let advice = if unchecked > 0 && !verbose && !options.deny_unchecked {
            " (-v lists them)"
        } else {
            ""
        };
        say!("{colour}{checked} checked, {failed} failed, {unchecked} unchecked{PLAIN}{advice}");
    }
    ExitCode::from(u8::from(is_bad))
}
