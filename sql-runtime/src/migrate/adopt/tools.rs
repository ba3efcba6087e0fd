//! How each tool keeps its history.

/// A tool's table, and how to read it.
pub(crate) struct Tool {
    pub(crate) name: &'static str,
    /// The names that the table has unless it was given another.
    pub(crate) tables: &'static [&'static str],
    /// The columns that tell it from other tables of that name.
    pub(crate) columns: Columns,
    /// A query of the table `history`, which gives the fields of `OtherToolRow` in the order applied.
    pub(crate) rows: &'static str,
}

pub(crate) enum Columns {
    Include(&'static [&'static str]),
    /// There is only `version`, and it is text.
    TextVersion,
    /// There is only `version`, and it is a number.
    NumberVersion,
}

/// A table that has the columns of two of these belongs to the later one.
pub(crate) static TOOLS: [Tool; 13] = [
    Tool {
        name: "knex",
        tables: &["knex_migrations"],
        columns: Columns::Include(&["name", "batch", "migration_time"]),
        rows: "SELECT name, coalesce(batch, 1), migration_time, true, false FROM history ORDER BY id",
    },
    Tool {
        name: "sqlx",
        tables: &["_sqlx_migrations"],
        columns: Columns::Include(&["version", "description", "installed_on", "success"]),
        rows: "SELECT version || '_' || replace(description, ' ', '_'), NULL, installed_on, success, false
               FROM history ORDER BY version",
    },
    Tool {
        name: "diesel",
        tables: &["__diesel_schema_migrations"],
        columns: Columns::Include(&["version", "run_on"]),
        rows: r#"SELECT version, NULL, run_on, true, false FROM history ORDER BY version COLLATE "C""#,
    },
    Tool {
        name: "golang-migrate",
        tables: &["schema_migrations"],
        columns: Columns::Include(&["version", "dirty"]),
        rows: "SELECT version::text, NULL, NULL, NOT dirty, true FROM history WHERE version >= 0",
    },
    Tool {
        name: "dbmate",
        tables: &["schema_migrations"],
        columns: Columns::TextVersion,
        rows: r#"SELECT version, NULL, NULL, true, false FROM history ORDER BY version COLLATE "C""#,
    },
    Tool {
        name: "goose",
        tables: &["goose_db_version"],
        columns: Columns::Include(&["version_id", "is_applied"]),
        // Older releases of goose also add a row for each rollback, so the newest row of a version
        // counts.
        rows: "SELECT version_id::text, NULL, tstamp, true, false
               FROM (SELECT DISTINCT ON (version_id) * FROM history ORDER BY version_id, id DESC) AS newest
               WHERE is_applied AND version_id > 0 ORDER BY id",
    },
    Tool {
        name: "sql-migrate",
        tables: &["gorp_migrations", "migrations"],
        columns: Columns::Include(&["id", "applied_at"]),
        rows: r"SELECT id::text, NULL, applied_at, true, false FROM history
                WHERE id::text ~* '\.sql$' ORDER BY applied_at, id",
    },
    Tool {
        name: "tern",
        tables: &["schema_version"],
        columns: Columns::NumberVersion,
        rows: "SELECT version::text, NULL, NULL, true, true FROM history WHERE version > 0",
    },
    Tool {
        name: "node-pg-migrate",
        tables: &["pgmigrations"],
        columns: Columns::Include(&["id", "name", "run_on"]),
        rows: "SELECT name, NULL, run_on, true, false FROM history ORDER BY run_on, id",
    },
    Tool {
        name: "Prisma",
        tables: &["_prisma_migrations"],
        columns: Columns::Include(&["migration_name", "finished_at", "rolled_back_at"]),
        rows: "SELECT migration_name, NULL, max(finished_at), max(finished_at) IS NOT NULL, false
               FROM history WHERE rolled_back_at IS NULL
               GROUP BY migration_name ORDER BY min(started_at), migration_name",
    },
    Tool {
        name: "Flyway",
        tables: &["flyway_schema_history", "schema_version"],
        columns: Columns::Include(&["installed_rank", "version", "type", "success"]),
        // A row without a version is a repeatable migration. The newest row of a version counts.
        rows: "SELECT 'V' || version || '__' || replace(description, ' ', '_'), NULL, installed_on,
                      success, type LIKE '%BASELINE'
               FROM (SELECT DISTINCT ON (version) * FROM history WHERE type NOT IN ('SCHEMA', 'DELETE')
                     ORDER BY version, installed_rank DESC) AS newest
               WHERE version IS NOT NULL AND NOT (type LIKE 'UNDO%' AND success)
                 AND NOT EXISTS (SELECT FROM history WHERE type = 'DELETE' AND version = newest.version
                                   AND installed_rank > newest.installed_rank)
               ORDER BY installed_rank",
    },
    Tool {
        name: "refinery",
        tables: &["refinery_schema_history"],
        columns: Columns::Include(&["version", "name", "applied_on"]),
        rows: "SELECT 'V' || version || '__' || name, NULL, applied_on::timestamptz, true, false
               FROM history ORDER BY version",
    },
    Tool {
        name: "knex-migrator",
        tables: &["migrations"],
        columns: Columns::Include(&["name", "version", "currentVersion"]),
        rows: "SELECT version || '/' || name, NULL, NULL, true, false FROM history ORDER BY id",
    },
];

/// The tables whose names no program would choose for its own data.
pub(crate) fn own_tables() -> Vec<&'static str> {
    TOOLS
        .iter()
        .flat_map(|tool| tool.tables)
        .copied()
        .filter(|&name| name != "migrations")
        .collect()
}
