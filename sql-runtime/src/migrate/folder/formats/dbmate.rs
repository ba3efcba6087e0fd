//! dbmate: `-- migrate:up` and `-- migrate:down`, each with an optional `transaction:false`.

use super::marker::{Format, Marker, Order, unknown, words};

pub(super) const FORMAT: Format = Format {
    tool: "dbmate",
    marker,
    needed_up: Some("-- migrate:up"),
    empty_down_is_none: false,
    order: Order::Name,
};

const KNOWN: &str = "`-- migrate:up` or `-- migrate:down`, at most with `transaction:false`";

fn marker(comment: &str) -> Option<Marker> {
    let words = words(comment);
    let directive = words.strip_prefix("migrate:")?;
    let is_remark = directive.is_empty() || directive.starts_with(' ');
    if is_remark && !matches!(directive, " up" | " down") {
        return None;
    }
    let (direction, option) = directive.split_once(' ').unwrap_or((directive, ""));
    let in_transaction = option != "transaction:false";
    Some(match (direction, option) {
        ("up", "" | "transaction:true" | "transaction:false") => Marker::Up { in_transaction },
        ("down", "" | "transaction:true" | "transaction:false") => Marker::Down { in_transaction },
        _ => unknown(FORMAT.tool, KNOWN),
    })
}
