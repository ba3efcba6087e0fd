//! The text of each fix, as it suits the file that it goes into.

use crate::fix::{FieldList, Fix, NewField, SqlFix};
use crate::source::sources::{Location, Source, Sources};

/// A fix, as replacements in one file.
pub struct Edits<'a> {
    /// rust-analyzer puts the new text behind it.
    pub title: String,
    pub source: &'a Source,
    pub replacements: Vec<(Location, String)>,
}

impl<'a> Edits<'a> {
    /// `None` if it cannot be written at its place.
    pub fn of(sources: &'a Sources, fix: &Fix) -> Option<Self> {
        let (title, source, replacements) = match fix {
            Fix::Optional(ty) => {
                let source = sources.at(ty);
                let wrapped = format!("Option<{}>", source.text.get(source.own(ty))?);
                ("let the field hold NULL".into(), source, vec![(ty.clone(), wrapped)])
            }
            Fix::Accept { above, comment } => {
                let source = sources.at(above);
                let line = comment_line(source, sources.is_rust(source), above, comment)?;
                ("accept it with a comment".into(), source, vec![line])
            }
            Fix::Sql { kind, location, old, new } => {
                let source = sources.at(location);
                let written = |sql: &str| match sources.is_rust(source) {
                    true => in_literal(source, location, sql),
                    false => Some(sql.to_owned()),
                };
                if source.text.get(source.own(location))? != written(old)? {
                    return None;
                }
                let title = match kind {
                    SqlFix::Name => "take the name that the server suggests",
                    SqlFix::Select => "select the column",
                };
                (title.into(), source, vec![(location.clone(), written(new)?)])
            }
            Fix::Fields(list, fields) => {
                let source = sources.at(&list.inside);
                let what = if fields.len() == 1 { "a field to" } else { "the fields of" };
                let title = format!("add {what} `{}`", source.text.get(source.own(&list.name))?);
                (title, source, with_fields(source, list, fields))
            }
        };
        Some(Self { title, source, replacements })
    }
}

fn comment_line(
    source: &Source,
    is_rust: bool,
    above: &Location,
    comment: &str,
) -> Option<(Location, String)> {
    let (line, indent) = (source.lines_of(above).start, indent_at(source, above));
    // It must not land in a string, nor above another statement of SQL.
    let is_possible = match is_rust {
        true => !source.literals().iter().any(|bytes| bytes.start < line && line < bytes.end),
        false => line + indent.len() == source.own(above).start,
    };
    let (at, mark) = (source.start + line, if is_rust { "//" } else { "--" });
    is_possible.then(|| (at..at, format!("{indent}{mark} {comment}\n")))
}

/// SQL as it is written inside the string literal at `location`.
fn in_literal(source: &Source, location: &Location, sql: &str) -> Option<String> {
    let own = source.own(location);
    let literal = source.literals().iter().find(|it| it.start < own.start && own.end < it.end);
    let literal = &source.text[literal?.clone()];
    if !literal.starts_with('r') {
        return Some(sql.replace('\\', "\\\\").replace('"', "\\\""));
    }
    let closing = &literal[literal.rfind('"')?..];
    (!sql.contains(closing)).then(|| sql.into())
}

fn with_fields(source: &Source, list: &FieldList, fields: &[NewField]) -> Vec<(Location, String)> {
    let inside = &source.text[source.own(&list.inside)];
    let end = list.inside.start + inside.trim_end().len();
    if !inside.trim().is_empty() && !inside.contains('\n') {
        let fields = Vec::from_iter(fields.iter().map(|it| it.lines().join(" "))).join(", ");
        return match list.lacks_comma_at {
            Some(at) => vec![(at..at, format!(", {fields}"))],
            None => vec![(end..end, format!(" {fields}"))],
        };
    }
    let outer = indent_at(source, &list.name);
    let inner = match inside.trim_end().contains('\n') {
        true => indent_at(source, &(end..end)).to_owned(),
        false => format!("{outer}    "),
    };
    let line = |line: &String| format!("\n{inner}{line}");
    let field = |it: &NewField| String::from_iter(it.lines().iter().map(line)) + ",";
    let added = String::from_iter(fields.iter().map(field)) + "\n" + outer;
    match list.lacks_comma_at {
        Some(at) if at < end => vec![(at..at, ",".into()), (end..list.inside.end, added)],
        Some(_) => vec![(end..list.inside.end, format!(",{added}"))],
        None => vec![(end..list.inside.end, added)],
    }
}

/// The white space that starts the line of a location.
fn indent_at<'a>(source: &'a Source, location: &Location) -> &'a str {
    let line = &source.text[source.lines_of(location)];
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}
