//! Carries out a write as its listeners have left it.

use super::events::{Before, Operation};
use super::fault::HookFault;
use super::old_rows::{OldRows, Sought};
use crate::client::{Client, ClientFault, Heard, statements};
use crate::error::{Fault, Result};
use crate::query::{ConditionalWrite, SqlQuery, WriteKind};
use crate::row::{Row, Rows};

/// How often an upsert looks for its old row, while others insert and delete that.
const UPSERT_TRIES: usize = 5;

/// Returns the result, and the old rows if a listener has asked for them.
pub(super) async fn send(
    mut write: Before,
    with_rows: bool,
    db: &dyn Client,
) -> Result<(Rows, Option<OldRows>)> {
    if !write.finished.is_empty() {
        if db.capabilities().heard == Heard::Writes {
            return Err(HookFault::FinishedAboveListeners { table: &write.table }.into_error());
        }
        return finished(write, with_rows).map(|rows| (rows, None));
    }
    match (write.operation, write.old_key.take()) {
        (Operation::Upsert, Some(key)) => Box::pin(upsert_with_old_row(write, &key, db)).await,
        (Operation::Update, Some(key)) => {
            let Before { table, filter, conditions, row, .. } = &write;
            statements::check_conditional(&conditional(&write, with_rows))?;
            let sought = Sought {
                table,
                filter: filter.clone(),
                conditions,
                key: &key,
                set: row,
                by_place: write.has_own_condition,
            };
            let old = Box::pin(OldRows::lock(db, sought)).await?;
            // The caller's may give other rows a second time, as one with `LIMIT` does.
            let limit = conditions.iter().find_map(SqlQuery::time_limit);
            if write.has_own_condition {
                write.conditions.clear();
            }
            write.conditions.push(limit.into_iter().fold(old.only_these(), SqlQuery::timeout));
            Ok((run(&write, with_rows, db).await?, Some(old)))
        }
        (Operation::Upsert, None) if !write.conditions.is_empty() => {
            Ok((check_upserted(&write, run(&write, true, db).await?)?, None))
        }
        (Operation::Update | Operation::Delete, _) if !write.conditions.is_empty() => {
            Ok((run(&write, with_rows, db).await?, None))
        }
        _ => Ok((call_helper(write, with_rows, db).await?, None)),
    }
}

/// A write without conditions reaches the same method of the client underneath.
async fn call_helper(write: Before, with_rows: bool, db: &dyn Client) -> Result<Rows> {
    let Before { table, operation, row, filter, conflict, .. } = write;
    let counted = |affected| Rows::default().with_affected(affected);
    match operation {
        Operation::Insert => db.insert(&table, row).await.map(Rows::from),
        Operation::Upsert => {
            let conflict: Vec<_> = conflict.iter().map(String::as_str).collect();
            db.upsert(&table, row, &conflict).await.map(Rows::from)
        }
        Operation::Update if with_rows => db.update_returning(&table, row, filter).await,
        Operation::Update => db.update(&table, row, filter).await.map(counted),
        Operation::Delete if with_rows => db.delete_returning(&table, filter).await,
        Operation::Delete => db.delete(&table, filter).await.map(counted),
    }
}

fn conditional(write: &Before, with_rows: bool) -> ConditionalWrite {
    ConditionalWrite {
        table: write.table.clone(),
        kind: match write.operation {
            Operation::Update => WriteKind::Update,
            Operation::Delete => WriteKind::Delete,
            Operation::Insert | Operation::Upsert => {
                WriteKind::Upsert { conflict: write.conflict.clone() }
            }
        },
        row: write.row.clone(),
        filter: write.filter.clone(),
        conditions: write.conditions.clone(),
        with_rows,
    }
}

async fn run(write: &Before, with_rows: bool, db: &dyn Client) -> Result<Rows> {
    let statement = statements::conditional(conditional(write, with_rows))?;
    if with_rows {
        return db.query(statement).await;
    }
    Ok(Rows::default().with_affected(db.execute(statement).await?))
}

fn check_upserted(write: &Before, rows: Rows) -> Result<Rows> {
    if rows.is_empty() {
        return Err(ClientFault::UpsertRestricted { table: &write.table }
            .into_error()
            .at(write.row.location()));
    }
    Ok(rows)
}

async fn upsert_with_old_row(
    mut write: Before,
    key: &[String],
    db: &dyn Client,
) -> Result<(Rows, Option<OldRows>)> {
    let table = write.table.clone();
    drop(statements::conditional(conditional(&write, true))?);
    let filter =
        write.sought().ok_or_else(|| HookFault::NoConflictValue { table: &table }.into_error())?;
    // A NULL conflicts with nothing, unless the index says so.
    let has_null = filter.columns().iter().any(|(_, value)| value.is_null());
    for _ in 0..UPSERT_TRIES {
        let set = if has_null { &Row::none() } else { &write.row };
        let sought = Sought {
            table: &table,
            filter: filter.clone(),
            conditions: &[],
            key,
            set,
            by_place: false,
        };
        let old = OldRows::lock(db, sought).await?;
        if !old.is_empty() {
            return Ok((check_upserted(&write, run(&write, true, db).await?)?, Some(old)));
        }
        // If another session inserts the row first, this changes nothing, and we look again.
        write.conditions.push(SqlQuery::internal("FALSE"));
        let inserted = run(&write, true, db).await?;
        write.conditions.pop();
        if !inserted.is_empty() {
            return Ok((inserted, None));
        }
    }
    Err(HookFault::OldRowUnseen { table: &table }.into_error())
}

/// The result that a listener has given.
fn finished(mut write: Before, with_rows: bool) -> Result<Rows> {
    let (table, condition) = (&write.table, write.condition());
    match write.finished.pop() {
        Some((rows, _, _)) if with_rows && rows.is_empty() && rows.affected() > 0 => {
            Err(HookFault::FinishedWithoutRows { table }.into_error())
        }
        Some((rows, row, then))
            if write.finished.is_empty()
                && write.old_key.is_none()
                && row == write.row
                && then == condition =>
        {
            Ok(rows)
        }
        _ => Err(HookFault::ChangedAfterFinish { table }.into_error()),
    }
}
