//! The statements of the helpers.

use std::collections::HashSet;

use super::fault::ClientFault;
use super::{Client, ClientExt};
use crate::error::{Fault, Result};
use crate::query::{Builder, ConditionalWrite, SqlQuery, WriteKind, check_condition, table_path};
use crate::row::{Row, Rows};

/// The size at which a bulk insert starts another statement, to bound memory on both sides.
pub(crate) const BATCH_BYTES: usize = 32 << 20;

/// The server plans a longer `VALUES` list more slowly than two short ones.
const BATCH_CELLS: usize = 8192;

pub(crate) fn returning(wanted: bool) -> &'static str {
    if wanted { " RETURNING *" } else { "" }
}

pub(crate) fn insert(table: &str, row: Row) -> Result<SqlQuery> {
    let location = row.location();
    Builder::new("INSERT INTO ")
        .table(table)
        .sql(" ")
        .row(row)
        .sql(returning(true))
        .finish_at(location)
}

pub(crate) fn upsert(table: &str, row: Row, conflict: &[&str]) -> Result<SqlQuery> {
    let location = row.location();
    upsert_start(table, row, conflict).sql(returning(true)).finish_at(location)
}

fn upsert_start(table: &str, row: Row, conflict: &[&str]) -> Builder {
    let mut changed: Vec<String> =
        row.names().filter(|name| !conflict.contains(name)).map(Into::into).collect();
    if changed.is_empty() {
        // `DO NOTHING` would return no row.
        changed.extend(conflict.first().map(|&name| name.into()));
    }
    let mut out = Builder::new("INSERT INTO ");
    out.fail_if(conflict.is_empty(), ClientFault::NoConflictColumn { table });
    out.table(table).sql(" ").row(row);
    out.sql(" ON CONFLICT (").idents(conflict).sql(") DO UPDATE SET ");
    out.each(", ", &changed, |out, name| out.ident(name).sql(" = EXCLUDED.").ident(name));
    out
}

/// A condition's timeout is that of the statement.
pub(crate) fn conditional(write: ConditionalWrite) -> Result<SqlQuery> {
    check_conditional(&write)?;
    let ConditionalWrite { table, kind, row, filter, conditions, with_rows } = write.clone();
    let location =
        row.location().or(filter.location()).or(conditions.first().and_then(SqlQuery::location));
    let mut out = Builder::new("");
    match kind {
        WriteKind::Update => out
            .sql("UPDATE ")
            .table(&table)
            .sql(" SET ")
            .assignments(row)
            .sql(" WHERE ")
            .narrowed(filter, &conditions),
        WriteKind::Delete => {
            out.sql("DELETE FROM ").table(&table).sql(" WHERE ").narrowed(filter, &conditions)
        }
        WriteKind::Upsert { conflict } => {
            out =
                upsert_start(&table, row, &conflict.iter().map(String::as_str).collect::<Vec<_>>());
            restrict_upsert(&mut out, &table_path(&table)?.pop().unwrap_or_default(), &conditions)
        }
    };
    let statement = out.sql(returning(with_rows)).carrying(write).finish_at(location)?;
    let limit = conditions.iter().find_map(SqlQuery::time_limit);
    Ok(limit.into_iter().fold(statement, SqlQuery::timeout))
}

/// Beside `EXCLUDED`, a column's bare name would be ambiguous, so the stored row gets a scope of its own.
fn restrict_upsert<'a>(
    out: &'a mut Builder,
    name: &str,
    conditions: &[SqlQuery],
) -> &'a mut Builder {
    if conditions.is_empty() {
        return out;
    }
    out.sql(" WHERE (SELECT ").narrowed(Row::none(), conditions);
    out.sql(" FROM (SELECT ").ident(name).sql(".*) AS ").ident(name).sql(")")
}

pub(crate) fn check_conditional(write: &ConditionalWrite) -> Result<()> {
    let ConditionalWrite { table, row, filter, conditions, .. } = write;
    conditions.iter().try_for_each(check_condition)?;
    match write.kind {
        WriteKind::Update if row.is_empty() || conditions.is_empty() => {
            check_update(table, row, filter)
        }
        WriteKind::Delete if conditions.is_empty() => check_filter("delete", table, filter),
        _ => Ok(()),
    }
}

pub(crate) fn with_condition(
    table: &str,
    kind: WriteKind,
    row: Row,
    condition: SqlQuery,
) -> Result<SqlQuery> {
    let (table, conditions) = (table.into(), vec![condition]);
    conditional(ConditionalWrite {
        table,
        kind,
        row,
        filter: Row::none(),
        conditions,
        with_rows: false,
    })
}

pub(crate) fn update(table: &str, set: Row, filter: Row, with_rows: bool) -> Result<SqlQuery> {
    check_update(table, &set, &filter)?;
    let location = set.location().or(filter.location());
    let mut out = Builder::new("UPDATE ");
    out.table(table).sql(" SET ").assignments(set).sql(" WHERE ").conditions(filter);
    out.sql(returning(with_rows)).finish_at(location)
}

pub(crate) fn delete(table: &str, filter: Row, with_rows: bool) -> Result<SqlQuery> {
    check_filter("delete", table, &filter)?;
    let location = filter.location();
    let mut out = Builder::new("DELETE FROM ");
    out.table(table).sql(" WHERE ").conditions(filter).sql(returning(with_rows)).finish_at(location)
}

pub(crate) fn check_update(table: &str, set: &Row, filter: &Row) -> Result<()> {
    if set.is_empty() {
        return Err(ClientFault::NothingToSet { table }.into_error().at(set.location()));
    }
    check_filter("update", table, filter)
}

pub(crate) fn check_filter(helper: &str, table: &str, filter: &Row) -> Result<()> {
    if !filter.is_empty() {
        return Ok(());
    }
    Err(ClientFault::EmptyFilter { helper, table }.into_error().at(filter.location()))
}

pub(crate) fn stored(table: &str, rows: Rows) -> Result<Row> {
    rows.into_first().ok_or_else(|| ClientFault::InsertSkipped { table }.into_error())
}

/// `INSERT … VALUES` statements for all of the rows, each within the server's limits.
pub(crate) fn values_batches(
    table: &str,
    rows: Vec<Row>,
    with_rows: bool,
) -> Result<Vec<SqlQuery>> {
    let location = rows.first().and_then(Row::location);
    let width = rows.iter().flat_map(Row::names).collect::<HashSet<_>>().len();
    let most = (BATCH_CELLS / width.max(1)).max(1);
    let mut rows = rows.into_iter().peekable();
    let mut batches = Vec::new();
    while rows.peek().is_some() {
        let (mut batch, mut size) = (Vec::new(), 0);
        while let Some(row) = rows.next_if(|_| batch.len() < most && size < BATCH_BYTES) {
            size += row.size();
            batch.push(row);
        }
        let mut out = Builder::new("INSERT INTO ");
        batches.push(
            out.table(table).sql(" ").rows(batch).sql(returning(with_rows)).finish_at(location)?,
        );
    }
    Ok(batches)
}

/// `insert_many` on nothing but `query` and `begin`.
pub(super) async fn insert_in_batches<C: Client + ?Sized>(
    db: &C,
    table: &str,
    rows: Vec<Row>,
    with_rows: bool,
) -> Result<Rows> {
    let mut batches = values_batches(table, rows, with_rows)?;
    if batches.len() <= 1 {
        return match batches.pop() {
            Some(only) => db.query(only).await,
            None => Ok(Rows::default()),
        };
    }
    db.transaction(|tx| async move {
        let mut all = Rows::default();
        for batch in batches {
            all.append(tx.query(batch).await?);
        }
        Ok(all)
    })
    .await
}
