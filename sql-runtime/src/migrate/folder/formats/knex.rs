//! knex. Its steps are JavaScript, so each needs a SQL file of the same name. It reads no version.

use super::tool::{Columns, Key, SortPart, Table, Tool, any_file};

pub(crate) static TOOL: Tool = Tool {
    name: "knex",
    version: |_| None,
    key: Key::Name,
    order,
    markers: None,
    check: any_file,
    table: Table::new(
        &["knex_migrations"],
        Columns::Include(&["name", "batch", "migration_time"]),
        "SELECT name, coalesce(batch, 1), migration_time, true, false FROM history ORDER BY id",
    ),
};

/// By the file's name, as text.
pub(super) fn order(name: &str) -> Vec<SortPart> {
    vec![SortPart::Text(format!("{name}.js"))]
}
