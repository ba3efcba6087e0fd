//! The statements of the helpers.

use std::collections::HashSet;

use super::fault::ClientFault;
use super::upsert::{Target, owned};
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
    let target = Target { table, conflict: &owned(conflict) };
    upsert_start(target, row, &[]).sql(returning(true)).finish_at(location)
}

fn upsert_start(target: Target<'_>, row: Row, conditions: &[SqlQuery]) -> Builder {
    let mut out = Builder::new("INSERT INTO ");
    if let Err(error) = target.check() {
        out.fail(error);
    }
    out.table(target.table).sql(" ").row(row.clone());
    on_conflict(&mut out, target, &row, conditions);
    out
}

/// What follows the rows of an upsert, which have the columns of `model`.
pub(crate) fn on_conflict<'a>(
    out: &'a mut Builder,
    Target { table, conflict }: Target<'_>,
    model: &Row,
    conditions: &[SqlQuery],
) -> &'a mut Builder {
    let mut changed: Vec<_> =
        model.names().filter(|name| conflict.iter().all(|key| key != name)).collect();
    if changed.is_empty() {
        // `DO NOTHING` would return no row.
        changed.extend(conflict.first().map(String::as_str));
    }
    out.sql(" ON CONFLICT (").idents(conflict).sql(") DO UPDATE SET ");
    out.each(", ", changed, |out, name| out.ident(name).sql(" = EXCLUDED.").ident(name));
    if conditions.is_empty() {
        return out;
    }
    // Beside `EXCLUDED`, a column's bare name would be ambiguous, so the stored row gets a scope of its own.
    let name = table_path(table).ok().and_then(|mut path| path.pop()).unwrap_or_default();
    out.sql(" WHERE (SELECT ").narrowed(Row::none(), conditions);
    out.sql(" FROM (SELECT ").ident(&name).sql(".*) AS ").ident(&name).sql(")")
}

/// A condition's timeout is that of the statement.
pub(crate) fn conditional(write: ConditionalWrite) -> Result<SqlQuery> {
    check_conditional(&write)?;
    let ConditionalWrite { table, kind, row, filter, conditions, with_rows } = write.clone();
    let row = match &kind {
        WriteKind::UpsertMany { rows, .. } => rows.first().cloned().unwrap_or(row),
        _ => row,
    };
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
            out = upsert_start(Target { table: &table, conflict: &conflict }, row, &conditions);
            &mut out
        }
        WriteKind::UpsertMany { conflict, rows } => {
            out.sql("INSERT INTO ").table(&table).sql(" ").rows(rows);
            on_conflict(&mut out, Target { table: &table, conflict: &conflict }, &row, &conditions)
        }
    };
    let statement = out.sql(returning(with_rows)).carrying(write).finish_at(location)?;
    let limit = conditions.iter().find_map(SqlQuery::time_limit);
    Ok(limit.into_iter().fold(statement, SqlQuery::timeout))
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

/// The rows of each `INSERT … VALUES`, within the server's limits.
pub(crate) fn in_batches(rows: Vec<Row>) -> Vec<Vec<Row>> {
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
        batches.push(batch);
    }
    batches
}

pub(crate) fn insert_values(table: &str, rows: Vec<Row>) -> Builder {
    let mut out = Builder::new("INSERT INTO ");
    out.table(table).sql(" ").rows(rows);
    out
}

/// `INSERT … VALUES` statements for all of the rows.
pub(crate) fn values_batches(
    table: &str,
    rows: Vec<Row>,
    with_rows: bool,
) -> Result<Vec<SqlQuery>> {
    let location = rows.first().and_then(Row::location);
    let statement = |rows| insert_values(table, rows).sql(returning(with_rows)).finish_at(location);
    in_batches(rows).into_iter().map(statement).collect()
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
