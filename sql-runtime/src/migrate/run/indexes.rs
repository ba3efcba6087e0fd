//! Indexes that a failed `CREATE INDEX CONCURRENTLY` has left invalid.
//!
//! Such an index serves no query and enforces nothing, and `IF NOT EXISTS` takes it for done.

use sqltag_syntax::{CreatedIndex, Statement};

use super::fault::RunFault;
use crate::client::{Client, ClientExt};
use crate::error::{Fault, Result};
use crate::migrate::folder::script::Script;
use crate::sql;

/// The indexes that the statements of a script create.
pub(crate) fn created(script: Option<&Script>) -> Vec<CreatedIndex> {
    statements(script).filter_map(|statement| statement.created_index()).collect()
}

/// Those that the script leaves as they are if they exist.
pub(super) fn kept(script: Option<&Script>) -> Vec<CreatedIndex> {
    created(script).into_iter().filter(|index| index.if_not_exists).collect()
}

/// Those of [`kept`] that come before any other statement, which might mend an invalid index.
pub(super) fn kept_first(script: Option<&Script>) -> Vec<CreatedIndex> {
    let first = statements(script).map_while(|statement| statement.created_index());
    first.filter(|index| index.if_not_exists).collect()
}

/// None if the script creates no index, so that a large seed file is not read again.
fn statements(script: Option<&Script>) -> impl Iterator<Item = Statement<'_>> {
    let has_index = |script: &&Script| script.summary().is_ok_and(|it| it.creates_index);
    script.filter(has_index).into_iter().flat_map(Script::statements)
}

/// Fails if one of the indexes exists and is invalid. That of a partitioned table is invalid by
/// design until each partition has its own.
pub(crate) async fn check_valid(db: &dyn Client, indexes: &[CreatedIndex]) -> Result<()> {
    if indexes.is_empty() {
        return Ok(());
    }
    let (tables, names): (Vec<_>, Vec<_>) =
        indexes.iter().map(|index| (index.table.clone(), index.name.clone())).unzip();
    // The CASE looks a table up only if need be: that fails in a schema which only the file's own
    // role may use.
    let invalid = db.fetch_scalar::<Option<String>>(sql!(
        "SELECT string_agg(DISTINCT c.oid::regclass::text, ', ')
         FROM unnest({tables}::text[], {names}::text[]) AS created (on_table, name),
              pg_catalog.pg_index JOIN pg_catalog.pg_class c ON c.oid = indexrelid
         WHERE NOT indisvalid AND relkind = 'i'
           AND CASE WHEN NOT indisvalid AND relname = coalesce(name::name, relname)
                    THEN indrelid = pg_catalog.to_regclass(on_table) END"
    ));
    invalid.await?.map_or(Ok(()), |indexes| Err(RunFault::InvalidIndex { indexes }.into_error()))
}
