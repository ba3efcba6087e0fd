//! golang-migrate: `1_name.up.sql`. Its history is one row, with the version that it is at.

use super::tool::{Columns, Key, Table, Tool, any_file, by_number, number_before_underscore};

/// The version while the way down of the first step runs, and so after that has failed.
pub(crate) const BEFORE_FIRST: &str = "-1";

pub(crate) static TOOL: Tool = Tool {
    name: "golang-migrate",
    version: number_before_underscore,
    key: Key::Version,
    order: by_number,
    markers: None,
    check: any_file,
    table: Table::new(
        &["schema_migrations"],
        Columns::Include(&["version", "dirty"]),
        "SELECT version::text, NULL, NULL, NOT dirty, true FROM history WHERE version >= 0 OR dirty",
    ),
};
