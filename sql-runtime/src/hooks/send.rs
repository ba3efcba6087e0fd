//! Carries out a write as its listeners have left it.

use std::sync::Arc;

use super::events::{Before, Operation};
use super::fault::HookFault;
use super::old_rows::OldRows;
use crate::client::key::{DuplicateKeyCheck, has_same_columns};
use crate::client::{Client, ClientFault, Heard, all_or_none, update_all, upsert_all};
use crate::error::{Fault, Result};
use crate::query::{SqlQuery, Write};
use crate::row::{Row, Rows};

/// How many times an upsert looks for its old row while other sessions insert and delete it.
const UPSERT_TRIES: usize = 5;

/// Returns the result, and the old rows if a listener has asked for them.
pub(super) async fn send(mut event: Before, db: &dyn Client) -> Result<(Rows, Option<OldRows>)> {
    if !event.finished.is_empty() {
        if db.capabilities().heard == Heard::Writes {
            return Err(
                HookFault::FinishedAboveListeners { table: &event.write.table }.into_error()
            );
        }
        return finished(event).map(|rows| (rows, None));
    }
    match (event.write.operation, event.old_key.take()) {
        (Operation::Upsert, Some(key)) => Box::pin(upsert_with_old_row(event, &key, db)).await,
        (Operation::Upsert, None) => Ok((upsert(event.write, db).await?, None)),
        (Operation::Update, Some(key)) => {
            let Before { mut write, has_own_condition, .. } = event;
            write.check()?;
            let (old, only_these) =
                Box::pin(OldRows::lock(db, &write, &key, has_own_condition)).await?;
            write.timeout = write.time_limit();
            // Evaluated again, the caller's condition may match other rows, as with `LIMIT`.
            if has_own_condition {
                write.conditions.clear();
            }
            Ok((write.with_condition(only_these).call_helper(db).await?, Some(old)))
        }
        _ => Ok((event.write.call_helper(db).await?, None)),
    }
}

/// Sends an `upsert_many`. `whole` is the call without its rows, and `each` has one event for each
/// row. If a listener has asked for old rows, also returns an entry for each row.
pub(super) async fn send_upserts(
    whole: Write,
    each: Vec<Before>,
    db: &dyn Client,
) -> Result<(Rows, Vec<Option<Arc<OldRows>>>)> {
    if each.iter().any(|event| event.old_key.is_some()) {
        return upsert_one_by_one(&whole, each, db).await;
    }
    let each = each.into_iter().map(|event| event.write);
    let mut parts: Vec<Write> = Vec::new();
    for Write { row, conditions, .. } in each {
        match parts.last_mut() {
            Some(part) if are_the_same(&part.conditions, &conditions) => {
                part.rows.get_or_insert_default().push(row)
            }
            _ => parts.push(Write { rows: Some(vec![row]), conditions, ..whole.clone() }),
        }
    }
    let rows = if parts.len() > 1 {
        upsert_all(db, whole.key(), parts).await?
    } else {
        parts.pop().unwrap_or(Write { rows: Some(Vec::new()), ..whole }).call_helper(db).await?
    };
    Ok((rows, Vec::new()))
}

/// Whether one statement may have the first conditions in place of the others.
fn are_the_same(first: &[SqlQuery], others: &[SqlQuery]) -> bool {
    first.len() == others.len() && first.iter().zip(others).all(|(a, b)| a.is_surely(b))
}

/// `db` is in a transaction, as for any write whose old rows are kept.
async fn upsert_one_by_one(
    whole: &Write,
    each: Vec<Before>,
    db: &dyn Client,
) -> Result<(Rows, Vec<Option<Arc<OldRows>>>)> {
    let (mut all, mut olds, mut keys) =
        (Rows::default(), Vec::new(), DuplicateKeyCheck::new(whole.key()));
    for event in each {
        let (rows, old) = send(event, db).await?;
        keys.add(&rows)?;
        olds.resize(olds.len() + rows.len(), old.map(Arc::new));
        all.append(rows);
    }
    keys.ask(db).await?;
    Ok((all, olds))
}

/// Sends an `update_many`. `whole` is the call without its rows, and `each` has one event for each
/// row. With `compares_keys`, only the server can tell whether a key is repeated.
pub(super) async fn send_updates(
    whole: Write,
    each: Vec<Before>,
    compares_keys: bool,
    db: &dyn Client,
) -> Result<(Rows, Option<OldRows>)> {
    if each.iter().any(|event| event.old_key.is_some() || !event.finished.is_empty()) {
        return update_one_by_one(&whole, each, db).await;
    }
    let updates: Vec<_> = each.into_iter().map(|event| event.write).collect();
    let Some(first) = updates.first() else {
        return Ok((Write { rows: Some(Vec::new()), ..whole }.call_helper(db).await?, None));
    };
    // Listeners may have given the rows other filters, or conditions of their own.
    let is_alike = |update: &Write| {
        are_the_same(&update.conditions, &first.conditions)
            && has_same_columns(&update.filter, &first.filter)
            && !update.filter.names().any(|name| update.row.contains(name))
    };
    if first.filter.is_empty() || !updates.iter().all(is_alike) {
        return Ok((update_all(db, whole.key(), updates, compares_keys).await?, None));
    }
    let (key, conditions) =
        (first.filter.names().map(Into::into).collect(), first.conditions.clone());
    let rows = updates.into_iter().map(|Write { row, mut filter, .. }| {
        filter.merge(row);
        filter
    });
    let write = Write { rows: Some(rows.collect()), key, conditions, ..whole };
    Ok((write.call_helper(db).await?, None))
}

async fn update_one_by_one(
    whole: &Write,
    each: Vec<Before>,
    db: &dyn Client,
) -> Result<(Rows, Option<OldRows>)> {
    all_or_none(db, whole.key(), each.len() > 1, |db, key| {
        Box::pin(async move {
            let (mut all, mut keys) = (Rows::default(), DuplicateKeyCheck::new(key));
            let mut olds = each.iter().find_map(|it| it.old_key.clone()).map(OldRows::by_new_key);
            for event in each {
                let is_finished = !event.finished.is_empty();
                let (rows, old) = send(event, db).await?;
                // What a listener or a mock gives need not have the key.
                if !is_finished && db.capabilities().allows_extra_statements() {
                    keys.add_updated(&rows)?;
                }
                if let Some((olds, old)) = olds.as_mut().zip(old) {
                    olds.add(key.table, &old, &rows)?;
                }
                all.append(rows);
            }
            Ok((all, olds))
        })
    })
    .await
}

/// An upsert of one row, which fails if a condition has ruled out the row that it conflicts with.
async fn upsert(write: Write, db: &dyn Client) -> Result<Rows> {
    let (table, location) = (write.table.clone(), write.row.location());
    let rows = write.with_rows().call_helper(db).await?;
    if rows.is_empty() {
        return Err(ClientFault::UpsertRestricted { table: &table }.into_error().at(location));
    }
    Ok(rows)
}

async fn upsert_with_old_row(
    event: Before,
    key: &[String],
    db: &dyn Client,
) -> Result<(Rows, Option<OldRows>)> {
    let (write, table) = (&event.write, &event.write.table);
    drop(write.clone().statement(false)?);
    let filter = event.sought().ok_or_else(|| HookFault::NoConflictValue { table }.into_error())?;
    // A NULL conflicts with nothing, unless the index says so.
    let has_null = filter.columns().iter().any(|(_, value)| value.is_null());
    let set = if has_null { Row::none() } else { write.row.clone() };
    let as_update = Write { timeout: write.timeout, ..Write::update(table, set, filter) };
    for _ in 0..UPSERT_TRIES {
        let (old, _) = OldRows::lock(db, &as_update, key, false).await?;
        if !old.is_empty() {
            return Ok((upsert(write.clone(), db).await?, Some(old)));
        }
        // If another session inserts the row first, this changes nothing, and we look again.
        let only_insert = write.clone().with_condition(SqlQuery::internal("FALSE"));
        let inserted = only_insert.with_rows().call_helper(db).await?;
        if !inserted.is_empty() {
            return Ok((inserted, None));
        }
    }
    Err(HookFault::OldRowUnseen { table }.into_error())
}

/// The result that a listener gave to `finish`. Fails if the write was changed after that.
fn finished(mut event: Before) -> Result<Rows> {
    let (Write { table, with_rows, .. }, condition) = (&event.write, event.condition());
    match event.finished.pop() {
        Some((rows, _, _)) if *with_rows && rows.is_empty() && rows.affected() > 0 => {
            Err(HookFault::FinishedWithoutRows { table }.into_error())
        }
        Some((rows, row, then))
            if event.finished.is_empty()
                && event.old_key.is_none()
                && row == event.write.row
                && then == condition =>
        {
            Ok(rows)
        }
        _ => Err(HookFault::ChangedAfterFinish { table }.into_error()),
    }
}
