//! Prisma: `any_name/migration.sql`. It reads no version.

use sha2::{Digest, Sha256};

use super::collation;
use super::tool::{Checksums, Columns, Key, Table, Tool, any_file};
use crate::value::hex;

pub(crate) static TOOL: Tool = Tool {
    name: "Prisma",
    version: |_| None,
    key: Key::Name,
    order: collation::plain,
    markers: None,
    check: any_file,
    table: Table {
        names: &["_prisma_migrations"],
        columns: Columns::Include(&["migration_name", "finished_at", "rolled_back_at"]),
        rows: "SELECT migration_name, NULL, max(finished_at), max(finished_at) IS NOT NULL, false
               FROM history WHERE rolled_back_at IS NULL
               GROUP BY migration_name ORDER BY min(started_at), migration_name",
        checksums: Some(Checksums {
            rows: "SELECT migration_name, checksum FROM history WHERE rolled_back_at IS NULL",
            of_text: |text| hex(&Sha256::digest(text)),
        }),
        definition: Some(
            "id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
             migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
             started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0",
        ),
    },
};
