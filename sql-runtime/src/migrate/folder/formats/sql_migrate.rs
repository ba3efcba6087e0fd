//! sql-migrate: `-- +migrate Up` and `Down`, each with an optional `notransaction`.

use super::marker::{Format, Marker, Order, unknown, words};

pub(super) const FORMAT: Format = Format {
    tool: "sql-migrate",
    marker,
    needed_up: Some("-- +migrate Up"),
    empty_down_is_none: false,
    order: Order::Number,
};

const KNOWN: &str = "`-- +migrate` and one of `Up`, `Down`, `Up notransaction`, \
                     `Down notransaction`, `StatementBegin` and `StatementEnd`";

fn marker(comment: &str) -> Option<Marker> {
    Some(match words(comment).as_str() {
        "+migrate up" => Marker::UP,
        "+migrate down" => Marker::DOWN,
        "+migrate up notransaction" => Marker::Up { in_transaction: false },
        "+migrate down notransaction" => Marker::Down { in_transaction: false },
        "+migrate statementbegin" => Marker::BlockStart,
        "+migrate statementend" => Marker::BlockEnd,
        "+ migrate down" => unknown(FORMAT.tool, KNOWN),
        other if other.starts_with("+migrate") => unknown(FORMAT.tool, KNOWN),
        _ => return None,
    })
}
