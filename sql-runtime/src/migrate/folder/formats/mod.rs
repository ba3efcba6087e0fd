//! Other tools' files, with one module for each tool.

mod dbmate;
pub(crate) mod flyway;
mod goose;
pub(crate) mod marker;
mod node_pg_migrate;
mod sql_migrate;
pub(crate) mod tern;

use sqltag_syntax::{Piece, Token, pieces};

use self::marker::{Format, Marker};
use super::fault::ScriptFault;
use super::source::Source;
use crate::error::Result;

/// The tools whose markers cannot be mistaken for ordinary comments.
const FORMATS: [&Format; 4] =
    [&dbmate::FORMAT, &goose::FORMAT, &sql_migrate::FORMAT, &tern::FORMAT];

/// The markers of one file, in order.
pub(crate) struct Markers<'a> {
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
    let read = |format: &'static Format| {
        let found = comments.iter().filter_map(|line| Some((*line, (format.marker)(line.text)?)));
        Some(Markers { format, found: found.collect() }).filter(|it| !it.found.is_empty())
    };
    let mut tools = FORMATS.into_iter().filter_map(read);
    match (tools.next(), tools.next()) {
        (Some(one), Some(other)) => {
            let fault =
                ScriptFault::MixedMarkers { one: one.format.tool, other: other.format.tool };
            Err(source.refuse(other.found[0].0.start, fault))
        }
        (Some(only), None) => Ok(Some(only)),
        (None, _) => Ok(read(&node_pg_migrate::FORMAT).and_then(|mut markers| {
            node_pg_migrate::without_remarks(&mut markers.found, text, has_down_file);
            (!markers.found.is_empty()).then_some(markers)
        })),
    }
}

/// Whether the comment would be some tool's down marker, if it had a line to itself.
pub(crate) fn starts_way_down(comment: &str) -> bool {
    FORMATS.iter().any(|format| matches!((format.marker)(comment), Some(Marker::Down { .. })))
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
        let mut formats = FORMATS.into_iter().chain([&node_pg_migrate::FORMAT]);
        if (before.is_empty() || before.ends_with(['\n', '\r']))
            && formats.any(|format| (format.marker)(comment).is_some())
        {
            return true;
        }
        text = after;
    }
    false
}
