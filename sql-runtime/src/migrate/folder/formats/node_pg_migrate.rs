//! node-pg-migrate's SQL files: `-- Up Migration` and `-- Down Migration`.
//!
//! That tool accepts any comment that starts with those words, but people also write them as
//! ordinary comments.

use std::time::{Duration, SystemTime};

use sqltag_syntax::{Piece, Token, Verb, first_statement, pieces};

use super::collation;
use super::marker::{Format, Marker, words};
use super::tool::{Columns, Key, SortPart, Table, Tool, leading_digits, timestamp};
use crate::error::Result;
use crate::migrate::folder::fault::ScriptFault;
use crate::migrate::folder::source::Source;

pub(crate) static TOOL: Tool = Tool {
    name: "node-pg-migrate",
    version: leading_digits,
    key: Key::Name,
    order,
    markers: Some(Format { marker, needed_up: None, empty_down_is_none: false }),
    check,
    table: Table::new(
        &["pgmigrations"],
        Columns::Include(&["id", "name", "run_on"]),
        "SELECT name, NULL, run_on, true, false FROM history ORDER BY run_on, id",
    ),
};

/// By the number as milliseconds since 1970, and then by name. Only 17 digits are a date instead.
fn order(name: &str) -> Vec<SortPart> {
    let digits = leading_digits(name).unwrap_or_default();
    let time = if digits.len() == 17 { digits } else { as_date(&digits) };
    [vec![SortPart::number(&time)], collation::numeric(&format!("{name}.sql"))].concat()
}

/// Milliseconds since 1970 as the 17 digits of their date. A number beyond those comes after them.
pub(crate) fn as_date(milliseconds: &str) -> String {
    const YEAR_10000: u64 = 253_402_300_800_000;
    match format!("0{milliseconds}").parse() {
        Ok(count) if count < YEAR_10000 => {
            let time = SystemTime::UNIX_EPOCH + Duration::from_millis(count);
            format!("{}{:03}", timestamp(time), count % 1000)
        }
        _ => format!("{milliseconds}000"),
    }
}

/// Whether it has the two lines that the tool writes into a new file.
pub(crate) fn has_template(file: &Source) -> bool {
    let has_line = |wanted| file.text().lines().any(|line| line == wanted);
    has_line("-- Up Migration") && has_line("-- Down Migration")
}

/// The tool leaves out all that stands above its first marker. A `BEGIN` there changes nothing.
fn check(file: &Source) -> Result<()> {
    let mut above = None;
    for piece in pieces(file.text(), 0..file.text().len()).map_while(Result::ok) {
        match (&piece, piece.statement(), above) {
            (Piece::Comment(line), _, Some(start)) if marker(line.text) == Some(Marker::UP) => {
                return Err(file.refuse(start, ScriptFault::StraySql));
            }
            (Piece::Comment(line), ..) if marker(line.text) == Some(Marker::UP) => break,
            (_, Some(statement), None) if !statement.is_bare(Verb::Begin) => {
                above = Some(statement.start);
            }
            _ => {}
        }
    }
    Ok(())
}

fn marker(comment: &str) -> Option<Marker> {
    match words(comment).as_str() {
        "down migration" => Some(Marker::DOWN),
        other if other.starts_with("down migration") => Some(Marker::DoubtfulDown),
        other if other.starts_with("up migration") => Some(Marker::UP),
        _ => None,
    }
}

/// Drops the markers that are only ordinary comments: all of them, unless a down marker has SQL
/// below it.
pub(super) fn without_remarks(
    found: &mut Vec<(Token<'_>, Marker)>,
    text: &str,
    has_down_file: bool,
) {
    let starts_down = |at: usize| {
        let (line, marker) = &found[at];
        let next_up = found[at + 1..].iter().find(|(_, marker)| *marker == Marker::UP);
        let below = &text[line.end()..next_up.map_or(text.len(), |(line, _)| line.start)];
        (*marker == Marker::DOWN || (*marker == Marker::DoubtfulDown && !has_down_file))
            && first_statement(below).is_some()
    };
    let Some(down) = (0..found.len()).find(|&at| starts_down(at)) else { return found.clear() };
    let first_up = found.iter().position(|(_, marker)| *marker == Marker::UP);
    let mut positions = 0..;
    found.retain(|(_, marker)| {
        let at = positions.next().unwrap_or_default();
        at == down || Some(at) == first_up || (at > down && *marker == Marker::UP)
    });
}
