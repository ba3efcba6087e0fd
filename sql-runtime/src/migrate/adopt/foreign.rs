//! Finds and reads another tool's history.

use std::time::SystemTime;

use super::checksums::StoredChecksums;
use crate::client::{Client, ClientExt};
use crate::error::Result;
use crate::migrate::folder::formats::TOOLS;
use crate::migrate::folder::formats::tool::{Columns, Tool};
use crate::migrate::folder::migration::{Migration, plain_key};
use crate::migrate::folder::version;
use crate::{SqlQuery, fragment, sql};

/// A migration that another tool has applied.
pub(crate) struct OtherToolRow {
    /// As a file would be named, with its release if the tool has releases.
    pub(crate) name: String,
    /// `None` where the tool undoes one step at a time.
    pub(crate) batch: Option<u32>,
    pub(crate) applied_at: Option<SystemTime>,
    pub(crate) is_finished: bool,
    /// Whether the row means that every earlier step is applied too.
    pub(crate) covers_earlier: bool,
}

/// Another tool's history table, with at least one row.
pub(crate) struct ForeignHistory {
    pub(crate) tool: &'static Tool,
    pub(crate) table: String,
    pub(crate) rows: Vec<OtherToolRow>,
    pub(crate) checksums: StoredChecksums,
}

/// Each tool's history under its usual name, or else the one in `table`.
pub(crate) async fn find(db: &dyn Client, table: Option<&str>) -> Result<Vec<ForeignHistory>> {
    let mut found = Vec::new();
    let usual = TOOLS.iter().flat_map(|tool| tool.table.names.iter().copied());
    let names: Vec<&str> = table.map_or_else(|| usual.collect(), |table| vec![table]);
    let quoted: Vec<String> =
        names.iter().map(|name| fragment::table(name).text().into()).collect();
    let columns: Vec<(String, String, bool)> = db
        .fetch_all(sql!(
            "SELECT DISTINCT name, attname::text, typcategory = 'N'
             FROM unnest({quoted}::text[]) AS name
             JOIN pg_catalog.pg_attribute ON attrelid = pg_catalog.to_regclass(name)
             JOIN pg_catalog.pg_type t ON t.oid = atttypid
             WHERE attnum > 0 AND NOT attisdropped"
        ))
        .await?;
    for tool in TOOLS {
        for name in table.as_ref().map_or(tool.table.names, std::slice::from_ref) {
            let quoted = fragment::table(name);
            let own = columns.iter().filter(|(table, ..)| table == quoted.text());
            let own: Vec<_> =
                own.map(|(_, column, is_number)| (column.as_str(), *is_number)).collect();
            if owner(&own).is_none_or(|owner| owner.name != tool.name) {
                continue;
            }
            let rows = read(db, tool, &quoted).await.map_err(|error| {
                error.context(format_args!("cannot read `{name}` as the history of {}", tool.name))
            })?;
            if !rows.is_empty() {
                let checksums = StoredChecksums::read(db, tool, &quoted).await;
                found.push(ForeignHistory { tool, table: (*name).into(), rows, checksums });
            }
        }
    }
    Ok(found)
}

/// The tool whose table has these columns, each given as its name and whether it is numeric. The
/// last match wins, since Flyway's columns include all those of sqlx.
fn owner(columns: &[(&str, bool)]) -> Option<&'static Tool> {
    TOOLS.into_iter().rfind(|tool| has_shape(&tool.table.columns, columns))
}

fn has_shape(shape: &Columns, columns: &[(&str, bool)]) -> bool {
    match shape {
        Columns::Include(wanted) => {
            wanted.iter().all(|wanted| columns.iter().any(|(name, _)| name == wanted))
        }
        Columns::TextVersion => columns == [("version", false)],
        Columns::NumberVersion => columns == [("version", true)],
    }
}

async fn read(db: &dyn Client, tool: &Tool, table: &SqlQuery) -> Result<Vec<OtherToolRow>> {
    let query = sql!("WITH history AS (TABLE {..table}) {..SqlQuery::internal(tool.table.rows)}");
    let rows: Vec<(_, _, _, _, _)> = db.fetch_all(query).await?;
    let foreign = |(name, batch, applied_at, is_finished, covers_earlier)| OtherToolRow {
        name,
        batch,
        applied_at,
        is_finished,
        covers_earlier,
    };
    Ok(rows.into_iter().map(foreign).collect())
}

impl ForeignHistory {
    /// Whether this history may be for these steps. Rails and others have a table like dbmate's and
    /// may only share the database, so such a table must name one of the steps.
    pub(super) fn may_be_about(&self, steps: &[Migration]) -> bool {
        let numbers = steps
            .iter()
            .flat_map(|step| [plain_key(step.parts().1), self.tool.key_of(step.parts().1)]);
        let numbers: Vec<_> = numbers.flatten().collect();
        let is_step = |row: &OtherToolRow| {
            numbers.iter().any(|number| version::number(number) == version::number(&row.name))
        };
        !matches!(self.tool.table.columns, Columns::TextVersion) || self.rows.iter().any(is_step)
    }
}
