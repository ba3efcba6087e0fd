//! sqlx: `1_name.sql`, or `1_name.up.sql` and `1_name.down.sql`.

use sha2::{Digest, Sha384};

use super::tool::{
    Checksums, Columns, Key, Table, Tool, any_file, by_number, integer_before_underscore,
};
use crate::value::hex;

pub(crate) static TOOL: Tool = Tool {
    name: "sqlx",
    version: integer_before_underscore,
    key: Key::Version,
    order: by_number,
    markers: None,
    check: any_file,
    table: Table {
        names: &["_sqlx_migrations"],
        columns: Columns::Include(&["version", "description", "installed_on", "success"]),
        rows: "SELECT version || '_' || replace(description, ' ', '_'), NULL, installed_on, success, false
               FROM history ORDER BY version",
        checksums: Some(Checksums {
            rows: "SELECT version || '_' || replace(description, ' ', '_'), encode(checksum, 'hex') FROM history",
            of_text: |text| hex(&Sha384::digest(text)),
        }),
        definition: Some(
            "version bigint PRIMARY KEY, description text NOT NULL,
             installed_on timestamptz NOT NULL DEFAULT now(), success boolean NOT NULL,
             checksum bytea NOT NULL, execution_time bigint NOT NULL",
        ),
    },
};
