//! tern: one line between the directions, and Go templates, which we refuse.

use super::marker::{Format, Marker, unknown, words};
use super::tool::{Columns, Key, Table, Tool, by_number, number_before_underscore};
use crate::error::Result;
use crate::migrate::folder::fault::ScriptFault;
use crate::migrate::folder::source::Source;

pub(crate) static TOOL: Tool = Tool {
    name: "tern",
    version: number_before_underscore,
    key: Key::Version,
    order: by_number,
    markers: Some(Format { marker, needed_up: None, empty_down_is_none: true }),
    check,
    table: Table::new(
        &["schema_version"],
        Columns::NumberVersion,
        "SELECT version::text, NULL, NULL, true, true FROM history WHERE version > 0",
    ),
};

const KNOWN: &str = "`---- create above / drop below ----` or `---- tern: disable-tx ----`";

fn marker(comment: &str) -> Option<Marker> {
    Some(match words(comment).as_str() {
        "create above / drop below" => Marker::DOWN,
        "tern: disable-tx" => Marker::HalfOutsideTransaction,
        other if other.starts_with("tern:") && comment.starts_with("----") => {
            unknown(TOOL.name, KNOWN)
        }
        other if other.replace(' ', "").starts_with("createabove/dropbelow") => {
            unknown(TOOL.name, KNOWN)
        }
        _ => return None,
    })
}

fn check(file: &Source) -> Result<()> {
    let first = actions(file.text()).next();
    first.map_or(Ok(()), |(start, _)| Err(file.refuse(start, ScriptFault::TernTemplate)))
}

/// Whether tern would take a folder of these steps: it wants them numbered from 1, without gaps.
pub(crate) fn takes<'a>(names: impl Iterator<Item = &'a str>) -> bool {
    let mut numbers: Vec<Option<usize>> =
        names.map(|name| number_before_underscore(name)?.parse().ok()).collect();
    numbers.sort_unstable();
    numbers.into_iter().zip(1..).all(|(number, wanted)| number == Some(wanted))
}

/// Whether it calls a function that tern gives its templates, which no other text has a use for.
pub(crate) fn calls_own_function(file: &Source) -> bool {
    actions(file.text()).any(|(_, action)| {
        let calls = |function: &&str| {
            action
                .strip_prefix(function)
                .is_some_and(|rest| rest.trim_start().starts_with(['"', '`']))
        };
        ["env", "expandenv", "install_snapshot"].iter().any(calls)
            || (calls(&"template") && action.contains(".sql"))
    })
}

/// A warning for a file of a folder that may be tern's. A program may as well store Go templates.
pub(crate) fn caution(file: &Source) -> Option<String> {
    let (start, _) = actions(file.text()).find(|(_, action)| action.starts_with('.'))?;
    Some(format!(
        "{}: `{{{{…}}}}` runs as it is written: if it is a template of tern, write its value",
        file.place(start)
    ))
}

/// Each action of a template, and where it starts. An array such as `'{{1,2}}'` is none: a
/// template has no comma outside its strings, unless it declares variables.
fn actions(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.match_indices("{{").filter_map(|(start, _)| {
        let (action, _) = text[start + 2..].split_once("}}")?;
        let action = action.trim_matches(|c: char| c == '-' || c.is_whitespace());
        let mut unquoted = action.split(['"', '`']).step_by(2);
        let is_list = unquoted.any(|part| part.contains([',', '{', '}']));
        let is_action = !is_list || action.starts_with("/*") || action.contains(":=");
        (is_action && !action.is_empty()).then_some((start, action))
    })
}
