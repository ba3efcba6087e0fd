//! Other tools' files and histories, with one module for each tool.

mod collation;
mod dbmate;
pub(crate) mod diesel;
pub(crate) mod flyway;
pub(crate) mod golang_migrate;
mod goose;
mod knex;
mod knex_migrator;
pub(crate) mod marker;
pub(crate) mod node_pg_migrate;
pub(crate) mod prisma;
mod refinery;
mod sql_migrate;
mod sqlx;
pub(crate) mod tern;
pub(crate) mod tool;

use sqltag_syntax::{Piece, Token, pieces};

use self::marker::{Format, Marker};
use self::tool::Tool;
use super::fault::ScriptFault;
use super::source::Source;
use crate::error::Result;

/// A table that has the columns of two of these belongs to the later one.
pub(crate) static TOOLS: [&Tool; 13] = [
    &knex::TOOL,
    &sqlx::TOOL,
    &diesel::TOOL,
    &golang_migrate::TOOL,
    &dbmate::TOOL,
    &goose::TOOL,
    &sql_migrate::TOOL,
    &tern::TOOL,
    &node_pg_migrate::TOOL,
    &prisma::TOOL,
    &flyway::TOOL,
    &refinery::TOOL,
    &knex_migrator::TOOL,
];

/// Their names, for messages.
pub(crate) fn tool_names() -> String {
    TOOLS.map(|tool| tool.name).join(", ")
}

/// Their history tables, but for a name that a program would choose for its own data.
pub(crate) fn history_tables() -> Vec<&'static str> {
    let names = TOOLS.iter().flat_map(|tool| tool.table.names).copied();
    names.filter(|&name| name != "migrations").collect()
}

fn formats() -> impl Iterator<Item = (&'static Tool, &'static Format)> {
    TOOLS.iter().filter_map(|&tool| Some((tool, tool.markers.as_ref()?)))
}

/// Whether its markers cannot be mistaken for ordinary comments.
fn is_unmistakable(tool: &Tool) -> bool {
    *tool != node_pg_migrate::TOOL
}

/// The markers of one file, in order.
pub(crate) struct Markers<'a> {
    pub(crate) tool: &'static Tool,
    pub(crate) format: &'static Format,
    pub(crate) found: Vec<(Token<'a>, Marker)>,
}

/// `None` for a file that has no tool's markers.
pub(crate) fn markers(source: &Source, has_down_file: bool) -> Result<Option<Markers<'_>>> {
    let text = source.text();
    if !may_have_marker(text) {
        return Ok(None);
    }
    let mut comments = Vec::new();
    for piece in pieces(text, 0..text.len()) {
        if let Piece::Comment(comment) = piece.map_err(|error| source.malformed(error))? {
            comments.push(comment);
        }
    }
    let read = |(tool, format): (&'static Tool, &'static Format)| {
        let found = comments.iter().filter_map(|line| Some((*line, (format.marker)(line.text)?)));
        Some(Markers { tool, format, found: found.collect() }).filter(|it| !it.found.is_empty())
    };
    let (sure, doubtful): (Vec<_>, Vec<_>) =
        formats().filter_map(read).partition(|markers| is_unmistakable(markers.tool));
    if let [one, other, ..] = &sure[..] {
        let fault = ScriptFault::MixedMarkers { one: one.tool.name, other: other.tool.name };
        return Err(source.refuse(other.found[0].0.start, fault));
    }
    let Some(mut markers) = sure.into_iter().chain(doubtful).next() else { return Ok(None) };
    if !is_unmistakable(markers.tool) {
        if !has_down_file && markers.found.iter().any(|(_, marker)| *marker == Marker::DOWN) {
            (markers.tool.check)(source)?;
        }
        node_pg_migrate::without_remarks(&mut markers.found, text, has_down_file);
    }
    Ok(Some(markers).filter(|it| !it.found.is_empty()))
}

/// Whether the comment would be some tool's down marker, if it had a line to itself.
pub(crate) fn starts_way_down(comment: &str) -> bool {
    formats().any(|(tool, format)| {
        is_unmistakable(tool) && matches!((format.marker)(comment), Some(Marker::Down { .. }))
    })
}

/// A quick test without lexing, so that a large seed file is cheap to list.
fn may_have_marker(mut text: &str) -> bool {
    /// A line is read for this many bytes, which any marker fits into.
    const LONGEST: usize = 300;
    while let Some(start) = text.find("--") {
        let rest = &text[start..];
        let (comment, after) = rest.split_at(rest.find(['\n', '\r']).unwrap_or(rest.len()));
        let before = text[..start].trim_end_matches([' ', '\t']);
        let comment = &comment[..comment.floor_char_boundary(LONGEST)];
        if (before.is_empty() || before.ends_with(['\n', '\r']))
            && formats().any(|(_, format)| (format.marker)(comment).is_some())
        {
            return true;
        }
        text = after;
    }
    false
}
