//! node-pg-migrate's SQL files: `-- Up Migration` and `-- Down Migration`.
//!
//! That tool accepts any comment that starts with those words, but people also write them as
//! ordinary comments.

use sqltag_syntax::{Token, first_statement};

use super::marker::{Format, Marker, Order, words};

pub(super) const FORMAT: Format = Format {
    tool: "node-pg-migrate",
    marker,
    needed_up: None,
    empty_down_is_none: false,
    order: Order::Time,
};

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
