//! node-pg-migrate's SQL files: `-- Up Migration` and `-- Down Migration`.
//!
//! It takes any comment that starts with those words, and people write such remarks for no tool.

use super::format::{Format, Marker, Order, words};

pub(super) const FORMAT: Format = Format {
    tool: "node-pg-migrate",
    marker,
    needed_up: None,
    empty_down_is_none: false,
    order: Order::ByTime,
};

fn marker(comment: &str) -> Option<Marker> {
    match words(comment).as_str() {
        "down migration" => Some(Marker::DOWN),
        other if other.starts_with("down migration") => Some(Marker::DoubtfulDown),
        other if other.starts_with("up migration") => Some(Marker::UP),
        _ => None,
    }
}

/// Keeps the first marker of each direction, and none if the file has no way down.
pub(super) fn without_remarks<T>(found: &mut Vec<(T, Marker)>, has_down_file: bool) {
    let first = |wanted: Marker| found.iter().position(|(_, marker)| *marker == wanted);
    let down = first(Marker::DOWN).or(first(Marker::DoubtfulDown).filter(|_| !has_down_file));
    let up = first(Marker::UP).filter(|_| down.is_some());
    let mut positions = (0..).map(Some);
    found.retain(|_| positions.next().is_some_and(|at| at == up || at == down));
}
