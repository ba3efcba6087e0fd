//! refinery: `V1__name.sql`, or `U1__name.sql` for a step that may come out of order. Its names are
//! a part of Flyway's, and read alike.

use super::flyway::{order, version};
use super::tool::{Columns, Key, Table, Tool, any_file};

pub(crate) static TOOL: Tool = Tool {
    name: "refinery",
    version,
    key: Key::Version,
    order,
    markers: None,
    check: any_file,
    table: Table::new(
        &["refinery_schema_history"],
        Columns::Include(&["version", "name", "applied_on"]),
        "SELECT 'V' || version || '__' || name, NULL, applied_on::timestamptz, true, false
         FROM history ORDER BY version",
    ),
};
