//! Findings as cargo prints the compiler's messages, which is what editors read.

use std::path::Path;

use serde_json::{Value, json};
use sqltag_syntax::line_and_column;

use super::diagnostic::Diagnostic;
use crate::source::files::real;
use crate::source::sources::{Location, Source};
use crate::types::compiler::workspace::{Workspace, Workspaces};

/// A line for each finding, and the one that ends a build. No editor has the files of an older
/// revision open, so a finding there is shown at the statement that causes it.
pub fn messages(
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
        line["message"] = message(diagnostic);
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

fn span((source, location): &(&Source, Location), label: Option<&str>) -> Value {
    let bytes = source.own(location);
    let (line_start, column_start) = line_and_column(&source.text, bytes.start);
    let (line_end, column_end) = line_and_column(&source.text, bytes.end);
    json!({
        "file_name": source.real.display().to_string(),
        "byte_start": bytes.start, "byte_end": bytes.end,
        "line_start": line_start, "line_end": line_end,
        "column_start": column_start, "column_end": column_end,
        "is_primary": label.is_none(), "text": [], "label": label,
        "suggested_replacement": null, "suggestion_applicability": null, "expansion": null,
    })
}

fn message(diagnostic: &Diagnostic<'_>) -> Value {
    let mut spans = vec![span(&diagnostic.location, None)];
    spans.extend(diagnostic.related.iter().map(|it| span(&it.location, Some(it.message))));
    let help = |hint| json!({ "message": hint, "code": null, "level": "help", "spans": [], "children": [], "rendered": null });
    json!({
        "$message_type": "diagnostic",
        "message": diagnostic.title(),
        "code": { "code": diagnostic.code.unwrap_or("sqltag"), "explanation": null },
        "level": if diagnostic.is_error() { "error" } else { "warning" },
        "spans": spans,
        "children": diagnostic.hint.into_iter().map(help).collect::<Vec<_>>(),
        "rendered": diagnostic.render(false),
    })
}
