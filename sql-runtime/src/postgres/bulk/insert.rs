//! The statements of `insert_many` and `upsert_many`.

use super::arrays::{Aligned, Arrays, may_cast_to, pack};
use super::columns::{align, ask_for_types, probe};
use crate::client::key::has_same_columns;
use crate::client::statements::{in_batches, insert_into, on_conflict};
use crate::error::Result;
use crate::postgres::session::state::session::Session;
use crate::query::{Builder, Write};
use crate::row::Row;

/// Below this many rows, a `VALUES` list is quicker than asking for the columns' types.
const FEW: usize = 16;

/// The statements of an `upsert_many`, without their `RETURNING`.
pub(super) async fn upserts(session: &mut Session<'_>, write: &Write) -> Result<Vec<Builder>> {
    let mut statements = Vec::new();
    for rows in write.many().chunk_by(has_same_columns) {
        for mut statement in inserts(session, write, rows).await? {
            on_conflict(&mut statement, write.key(), &rows[0], &write.conditions);
            statements.push(statement);
        }
    }
    Ok(statements)
}

/// The `INSERT` statements for some of a write's rows, unfinished so that clauses can follow.
pub(super) async fn inserts(
    session: &mut Session<'_>,
    write: &Write,
    rows: &[Row],
) -> Result<Vec<Builder>> {
    if let Some(statements) = through_arrays(session, write, rows).await? {
        return Ok(statements);
    }
    let with_values = |rows| {
        let mut out = Builder::new("");
        insert_into(&mut out, &write.table, Row::none(), Some(rows), write.overrides_identity);
        out
    };
    Ok(in_batches(rows.to_vec()).into_iter().map(with_values).collect())
}

/// `None` if the rows must go as a `VALUES` list.
async fn through_arrays(
    session: &mut Session<'_>,
    write: &Write,
    rows: &[Row],
) -> Result<Option<Vec<Builder>>> {
    let location = rows.first().and_then(Row::location);
    let Some(rows) = aligned(rows).filter(|rows| rows.len() >= FEW) else { return Ok(None) };
    let names: Vec<&str> = rows[0].iter().map(|(name, _)| &**name).collect();
    let types = ask_for_types(session, &probe(&write.table, &names, location)?).await?;
    let Some(batches) = pack(&rows, &types) else { return Ok(None) };
    let statement = |arrays: Arrays| {
        let mut out = Builder::new("INSERT INTO ");
        arrays.select(
            out.table(&write.table).sql(" ").inserted_columns(&names, write.overrides_identity),
        );
        out
    };
    Ok(may_cast_to(session, &types).await?.then(|| batches.into_iter().map(statement).collect()))
}

/// The rows with their columns in the order of the first's, if all have the same columns.
fn aligned(rows: &[Row]) -> Option<Aligned<'_>> {
    let first = rows.first().filter(|first| !first.is_empty())?.columns();
    let mut all = Vec::with_capacity(rows.len());
    for row in rows {
        all.push(align(&first, row.columns())?);
    }
    Some(all)
}
