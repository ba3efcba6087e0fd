//! Flyway: `V1.1__name.sql`, `U1.1__name.sql` for its way down, and `R__name.sql` for a
//! repeatable file.

use super::tool::{Checksums, Columns, Key, SortPart, Table, Tool, any_file};
use crate::error::{Fault, Result};
use crate::migrate::folder::fault::{FlywayFault, FolderFault};
use crate::migrate::folder::source::Source;

pub(crate) static TOOL: Tool = Tool {
    name: "Flyway",
    version,
    key: Key::Version,
    order,
    markers: None,
    check: any_file,
    table: Table {
        names: &["flyway_schema_history", "schema_version"],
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
        checksums: Some(Checksums {
            rows: "SELECT coalesce('V' || version, 'R') || '__' || replace(description, ' ', '_'),
                          CASE WHEN success AND type = 'SQL' THEN checksum::text END
                   FROM history ORDER BY installed_rank",
            of_text: checksum,
        }),
        definition: None,
    },
};

/// The CRC-32 of the lines without their ends, as a signed number.
fn checksum(text: &str) -> String {
    crc32fast::hash(text.replace(['\r', '\n'], "").as_bytes()).cast_signed().to_string()
}

/// What Flyway sorts a repeatable file by, if this is the name of one.
pub(crate) fn repeatable(name: &str) -> Option<String> {
    Some(name.strip_prefix("R__")?.replace('_', " "))
}

pub(super) fn version(name: &str) -> Option<String> {
    split(name).map(|(version, _)| version)
}

pub(super) fn order(name: &str) -> Vec<SortPart> {
    version(name).unwrap_or_default().split('.').map(SortPart::number).collect()
}

/// The version of a name, with dots between its numbers, and the description.
pub(crate) fn split(name: &str) -> Option<(String, &str)> {
    let rest = name.strip_prefix(['V', 'U'])?;
    let (version, description) = rest.split_once("__").unwrap_or((rest, ""));
    Some((dotted(version)?, description))
}

/// `01_2.0` as `1.2`, which Flyway takes for the same version.
pub(crate) fn dotted(version: &str) -> Option<String> {
    let mut numbers = Vec::new();
    for part in version.split(['.', '_']) {
        if part.is_empty() || !part.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let number = part.trim_start_matches('0');
        numbers.push(if number.is_empty() { "0" } else { number });
    }
    while numbers.len() > 1 && numbers.last() == Some(&"0") {
        numbers.pop();
    }
    Some(numbers.join("."))
}

pub(crate) fn is_step(name: &str) -> bool {
    name.starts_with('V') && split(name).is_some()
}

pub(crate) fn is_undo(name: &str) -> bool {
    name.starts_with('U') && split(name).is_some()
}

/// Why a file of one of Flyway's other kinds cannot run.
pub(crate) fn unsupported(name: &str) -> Option<FlywayFault> {
    if ["beforeMigrate", "beforeEachMigrate", "afterEachMigrate", "afterMigrate"]
        .iter()
        .any(|it| name.starts_with(it))
    {
        return Some(FlywayFault::Callback);
    }
    let (prefix, _) = name.split_once("__")?;
    dotted(prefix.strip_prefix('B')?).map(|_| FlywayFault::Baseline)
}

/// What the `.sql.conf` beside a file says.
#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub(crate) in_transaction: bool,
    has_placeholders: bool,
}

impl Options {
    pub(crate) fn read(file: Option<&Source>) -> Result<Self> {
        let mut options = Self { in_transaction: true, has_placeholders: true };
        let Some(file) = file else { return Ok(options) };
        for (number, line) in (1..).zip(file.text().lines().map(str::trim)) {
            let (key, value) = line.split_once('=').unwrap_or((line, ""));
            match (key.trim(), value.trim().to_lowercase().as_str()) {
                _ if line.is_empty() || line.starts_with('#') => {}
                ("executeInTransaction", value @ ("true" | "false")) => {
                    options.in_transaction = value == "true";
                }
                ("placeholderReplacement", value @ ("true" | "false")) => {
                    options.has_placeholders = value == "true";
                }
                ("shouldExecute", "true") | ("encoding", "utf-8" | "utf8") => {}
                _ => {
                    return Err(FolderFault::UnsupportedOption { path: file.path(), line: number }
                        .into_error());
                }
            }
        }
        Ok(options)
    }

    /// A warning for a file in which Flyway would fill in a value. refinery would not.
    pub(crate) fn caution(self, file: &Source) -> Option<String> {
        let start = file.text().find("${").filter(|_| self.has_placeholders)?;
        Some(format!(
            "{}: `${{…}}` runs as it is written: if it is a placeholder of Flyway, write its value",
            file.place(start)
        ))
    }
}
