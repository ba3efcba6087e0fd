//! dbmate: `-- migrate:up` and `-- migrate:down`, each with an optional `transaction:false`.
//!
//! A version is the digits that a name starts with, as text, so `01` and `1` are two.

use super::marker::{Format, Marker, unknown, words};
use super::tool::{Columns, Key, SortPart, Table, Tool, any_file, leading_digits};

pub(crate) static TOOL: Tool = Tool {
    name: "dbmate",
    version: leading_digits,
    key: Key::Version,
    order: |name| vec![SortPart::Text(format!("{name}.sql"))],
    markers: Some(Format { marker, needed_up: Some("-- migrate:up"), empty_down_is_none: false }),
    check: any_file,
    table: Table::new(
        &["schema_migrations"],
        Columns::TextVersion,
        r#"SELECT version, NULL, NULL, true, false FROM history ORDER BY version COLLATE "C""#,
    ),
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
        _ => unknown(TOOL.name, KNOWN),
    })
}
