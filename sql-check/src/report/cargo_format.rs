//! Findings as cargo prints the compiler's messages, which is what editors read.

use std::path::Path;

use serde_json::{Value, json};
use sqltag_syntax::line_and_column;

use super::diagnostic::Diagnostic;
use super::edits::Edits;
use crate::source::files::real;
use crate::source::sources::{Location, Source, Sources};
use crate::types::compiler::workspace::{Workspace, Workspaces};

/// A line for each finding, and the one that ends a build. No editor has the files of an older
/// revision open, so a finding there is shown at the statement that causes it.
pub fn messages(
    sources: &Sources,
    mut workspaces: Workspaces,
    diagnostics: &[Diagnostic<'_>],
    is_of_revision: bool,
) -> Vec<Value> {
    let mut lines = Vec::new();
    for diagnostic in diagnostics {
        let cause = diagnostic.related.first().filter(|_| is_of_revision);
        let source = cause.map_or(diagnostic.location.0, |it| it.location.0);
        let file = &source.real;
        let folder = real(source.package().unwrap_or(Path::new("")));
        let mut line = owner(workspaces.of(&folder).ok().as_deref(), &folder, file);
        line["reason"] = "compiler-message".into();
        let fixes = diagnostic.fixes.iter().filter(|_| !is_of_revision);
        line["message"] = message(diagnostic, fixes.filter_map(|fix| Edits::of(sources, fix)));
        if is_of_revision {
            line["message"]["message"] =
                format!("{}: {}", diagnostic.place(), diagnostic.title()).into();
        }
        if let Some(cause) = cause {
            line["message"]["spans"] = json!([span(&cause.location, None)]);
        }
        lines.push(line);
    }
    let success = !diagnostics.iter().any(Diagnostic::is_error);
    lines.push(json!({ "reason": "build-finished", "success": success }));
    lines
}

/// The package and the crate of a file. An SQL file counts as part of its package's first crate.
fn owner(workspace: Option<&Workspace>, folder: &Path, file: &Path) -> Value {
    let manifest = folder.join("Cargo.toml");
    let found = workspace.and_then(|workspace| {
        let package = workspace.package(folder)?;
        let target = workspace.nearest_crates(file).first().copied().or(package.targets.first())?;
        Some((&package.id, target))
    });
    let manifest = manifest.display().to_string();
    match found {
        Some((id, target)) => {
            json!({ "package_id": id, "manifest_path": manifest, "target": target })
        }
        None => {
            let target = json!({ "name": "sqltag", "kind": ["lib"], "crate_types": ["lib"], "src_path": file.display().to_string() });
            json!({ "package_id": "", "manifest_path": manifest, "target": target })
        }
    }
}

/// Where a byte of the text is in the saved file, which is what cargo's offsets count.
fn offset_in(saved: &str, text: &str, offset: usize) -> usize {
    let unmarked =
        if text.starts_with('\u{feff}') { saved } else { saved.trim_start_matches('\u{feff}') };
    let before = &text[..offset];
    let lines = unmarked.split_inclusive('\n').take(before.matches('\n').count());
    let in_line = before.rsplit('\n').next().unwrap_or_default().len();
    saved.len() - unmarked.len() + lines.map(str::len).sum::<usize>() + in_line
}

fn span((source, location): &(&Source, Location), label: Option<&str>) -> Value {
    let bytes = source.own(location);
    let (line_start, column_start) = line_and_column(&source.text, bytes.start);
    let (line_end, column_end) = line_and_column(&source.text, bytes.end);
    let [byte_start, byte_end] = [bytes.start, bytes.end]
        .map(|at| source.saved().map_or(at, |saved| offset_in(saved, &source.text, at)));
    // An editor counts columns in other units than characters, and needs the lines to convert them.
    let lines = &source.text[source.lines_of(location)];
    let line = |(text, number): (&str, usize)| {
        let start = if number == line_start { column_start } else { 1 };
        let end = if number == line_end { column_end } else { text.chars().count() + 1 };
        json!({ "text": text, "highlight_start": start, "highlight_end": end })
    };
    let text = lines.split('\n').zip(line_start..).filter(|_| !lines.is_ascii()).map(line);
    json!({
        "file_name": source.real.display().to_string(),
        "byte_start": byte_start, "byte_end": byte_end,
        "line_start": line_start, "line_end": line_end,
        "column_start": column_start, "column_end": column_end,
        "is_primary": label.is_none(), "text": Vec::from_iter(text), "label": label,
        "suggested_replacement": null, "suggestion_applicability": null, "expansion": null,
    })
}

fn help(message: &str, spans: Vec<Value>) -> Value {
    json!({ "message": message, "code": null, "level": "help", "spans": spans, "children": [], "rendered": null })
}

/// rust-analyzer offers a fix only at its own spans, so the first is that of the finding.
fn suggestion(diagnostic: &Diagnostic<'_>, edits: Edits<'_>) -> Option<Value> {
    let line_end = if edits.source.saved()?.contains("\r\n") { "\r\n" } else { "\n" };
    let mut spans = vec![span(&diagnostic.location, None)];
    for (location, text) in edits.replacements {
        let replaced = spans.push_mut(span(&(edits.source, location), None));
        replaced["suggested_replacement"] = text.replace('\n', line_end).into();
        // Other code may have to change with it, and only a person can accept a finding.
        replaced["suggestion_applicability"] = "MaybeIncorrect".into();
    }
    Some(help(&edits.title, spans))
}

fn message<'a>(diagnostic: &Diagnostic<'_>, fixes: impl Iterator<Item = Edits<'a>>) -> Value {
    let mut spans = vec![span(&diagnostic.location, None)];
    spans.extend(diagnostic.related.iter().map(|it| span(&it.location, Some(it.message))));
    let mut children = Vec::from_iter(diagnostic.hint.map(|hint| help(hint, Vec::new())));
    children.extend(fixes.filter_map(|edits| suggestion(diagnostic, edits)));
    json!({
        "$message_type": "diagnostic",
        "message": diagnostic.title(),
        "code": { "code": diagnostic.code.unwrap_or("sqltag"), "explanation": null },
        "level": diagnostic.level().0,
        "spans": spans,
        "children": children,
        "rendered": diagnostic.render(false),
    })
}
