//! knex-migrator: JavaScript in `init/` and `versions/1.10/`. Its versions are our releases.

use super::knex::order;
use super::tool::{Columns, Key, Table, Tool, any_file};

pub(crate) static TOOL: Tool = Tool {
    name: "knex-migrator",
    version: |_| None,
    key: Key::Name,
    order,
    markers: None,
    check: any_file,
    table: Table::new(
        &["migrations"],
        Columns::Include(&["name", "version", "currentVersion"]),
        "SELECT version || '/' || name, NULL, NULL, true, false FROM history ORDER BY id",
    ),
};
