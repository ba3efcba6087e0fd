//! Keeps steps from running that another tool has applied.

use super::fault::AdoptFault;
use super::foreign::{ForeignHistory, find};
use super::matching::matches;
use crate::client::{Client, ClientExt};
use crate::error::{Fault, Result};
use crate::migrate::folder::formats::history_tables;
use crate::migrate::folder::migration::Migration;
use crate::migrate::folder::set::Migrations;
use crate::migrate::history::record::{ADOPTED, BASELINE};
use crate::migrate::history::table::History;
use crate::migrate::report::wording::listed;
use crate::sql;

/// Fails if another tool's history has steps that ours lacks. Returns a warning if a table outside
/// the search path may be such a history.
pub(crate) async fn refuse_foreign(
    db: &dyn Client,
    history: &History,
    migrations: &Migrations,
) -> Result<Option<String>> {
    let steps = &migrations.contents.steps;
    if !history.records.is_empty() {
        return refuse_late_steps(db, history, steps).await.map(|()| None);
    }
    let found = find(db, None).await?;
    let Some(ForeignHistory { tool, table, .. }) = found.iter().find(|it| it.may_be_about(steps))
    else {
        return history_elsewhere(db).await;
    };
    Err(AdoptFault::NotAdopted { table, tool: tool.name }.into_error())
}

/// The table that has been adopted.
pub(crate) fn adopted_table(history: &History) -> Option<&str> {
    history.get(ADOPTED).map(|record| record.name.as_str()).filter(|&name| name != BASELINE)
}

/// Fails if the old tool has applied a step since the adoption, as it may during a changeover.
async fn refuse_late_steps(db: &dyn Client, history: &History, steps: &[Migration]) -> Result<()> {
    let has_unknown = || steps.iter().any(|step| !history.has_known(step));
    let Some(table) = adopted_table(history).filter(|_| has_unknown()) else { return Ok(()) };
    // Errors are ignored: after the adoption, the table may be dropped, changed or unreadable.
    for other in find(db, Some(table)).await.unwrap_or_default() {
        let theirs = matches(&other, steps, Some(history)).unwrap_or_default();
        let late = theirs.iter().filter_map(|it| it.step).filter(|step| !history.has_known(step));
        let late = listed(late.map(|step| step.name.as_str()));
        if !late.is_empty() {
            return Err(AdoptFault::LateSteps { tool: other.tool.name, late, table }.into_error());
        }
    }
    Ok(())
}

/// Names a tool's table that is not on the search path. It may as well be another program's.
pub(crate) async fn history_elsewhere(db: &dyn Client) -> Result<Option<String>> {
    let tables = db.fetch_column::<String>(sql!(
        "SELECT oid::regclass::text FROM pg_catalog.pg_class
         WHERE relname = ANY({history_tables()}::text[]) AND relkind = 'r'
           AND NOT pg_catalog.pg_table_is_visible(oid) ORDER BY 1"
    ));
    Ok(tables.await?.first().map(|table| {
        format!(
            "`{table}` is not on the search path, and looks like another tool's history: \
             if it is about these migrations, run `adopt --from {table}`"
        )
    }))
}
