//! sql-migrate: `-- +migrate Up` and `Down`, each with an optional `notransaction`.

use super::marker::{Format, Marker, unknown, words};
use super::tool::{Columns, Key, SortPart, Table, Tool, any_file, leading_digits};

pub(crate) static TOOL: Tool = Tool {
    name: "sql-migrate",
    version: leading_digits,
    key: Key::Name,
    order,
    markers: Some(Format { marker, needed_up: Some("-- +migrate Up"), empty_down_is_none: false }),
    check: any_file,
    table: Table::new(
        &["gorp_migrations", "migrations"],
        Columns::Include(&["id", "applied_at"]),
        r"SELECT id::text, NULL, applied_at, true, false FROM history
          WHERE id::text ~* '\.sql$' ORDER BY applied_at, id",
    ),
};

/// By number, and then by name. Files without a number come last.
fn order(name: &str) -> Vec<SortPart> {
    let number = leading_digits(name).map(|digits| SortPart::number(&digits));
    number.into_iter().chain([SortPart::Text(format!("{name}.sql"))]).collect()
}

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
        "+ migrate down" => unknown(TOOL.name, KNOWN),
        other if other.starts_with("+migrate") => unknown(TOOL.name, KNOWN),
        _ => return None,
    })
}
