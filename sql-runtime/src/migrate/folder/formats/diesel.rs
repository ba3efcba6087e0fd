//! diesel: `2024-01-02-030405_name/up.sql`.

use super::tool::{Columns, Key, SortPart, Table, Tool, any_file};

pub(crate) static TOOL: Tool = Tool {
    name: "diesel",
    version,
    key: Key::Version,
    order: |name| version(name).into_iter().map(SortPart::Text).collect(),
    markers: None,
    check: any_file,
    table: Table {
        names: &["__diesel_schema_migrations"],
        columns: Columns::Include(&["version", "run_on"]),
        rows: r#"SELECT version, NULL, run_on, true, false FROM history ORDER BY version COLLATE "C""#,
        checksums: None,
        definition: Some(
            "version varchar(50) PRIMARY KEY, run_on timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP",
        ),
    },
};

/// Any text up to the first `_`, without its dashes.
fn version(name: &str) -> Option<String> {
    Some(name.split('_').next()?.replace('-', "")).filter(|version| !version.is_empty())
}
