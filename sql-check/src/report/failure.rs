//! A check that could not be run, in cargo's format. Without that, an editor would show a clean project.

use std::path::Path;

use serde_json::Value;
use sqltag::Error;
use sqltag_syntax::char_to_byte;

use super::cargo_format;
use super::diagnostic::Diagnostic;
use crate::source::files::real;
use crate::source::sources::{Location, Sources};
use crate::types::compiler::workspace::Workspaces;
use crate::verdict::Mistake;

/// The error, at the place that it names, or else at the `Cargo.toml` of the path that is checked.
pub fn failure_messages(error: &Error, checked: &Path) -> Vec<Value> {
    let (mut sources, words) = (Sources::default(), error.to_string());
    let location = named_place(&mut sources, &words).or_else(|| {
        let manifest =
            real(checked).ancestors().find_map(|it| sources.plain_file(&it.join("Cargo.toml")))?;
        Some(manifest.start..manifest.start)
    });
    let Some(location) = location else { return Vec::new() };
    let message = format!("no query was checked: {words}");
    let mistake = Mistake { location, message, ..Mistake::default() };
    let diagnostic = Diagnostic::failed(&sources, &mistake);
    cargo_format::messages(&sources, Workspaces::default(), &[diagnostic], false)
}

/// Reads the `file:line:column: ` that the words start with.
fn named_place(sources: &mut Sources, words: &str) -> Option<Location> {
    let mut parts = words.split_once(": ")?.0.rsplitn(3, ':');
    let (column, line): (usize, usize) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
    let file = sources.plain_file(Path::new(parts.next()?))?;
    let before = file.text.split_inclusive('\n').take(line.checked_sub(1)?).map(str::len).sum();
    let at = file.start + before + char_to_byte(&file.text[before..], column);
    Some(at..at)
}
