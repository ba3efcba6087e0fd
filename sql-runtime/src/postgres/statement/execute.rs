//! Runs statements, and reads their replies.

use std::error::Error as _;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::Poll;

use futures_util::Stream;
use futures_util::future::OptionFuture;
use postgres_types::Type;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, RowStream};

use super::composites::{Composites, CurrentFields};
use super::fault::RowFault;
use super::packed::Packed;
use super::prepared::Prepared;
use crate::error::{Error, Fault, Result, Stage};
use crate::postgres::link::send::send_now;
use crate::postgres::socket::failure::{state_of, translate};
use crate::query::SqlQuery;
use crate::row::{Batch, Columns, KeptRows, Rows};
use crate::value::{Unsendable, base_type, element_or_self};

/// Sends a statement's values, and waits until the server has bound them. `types` is empty, or has
/// the parameters' types in place of those that the statement was prepared with.
async fn bind(
    client: &Client,
    prepared: &Prepared,
    query: &SqlQuery,
    types: &[Type],
) -> Result<RowStream> {
    let parameters =
        prepared.parameters(query).enumerate().map(|(at, it)| it.with_type(types.get(at)));
    client.query_raw(prepared.statement(), parameters).await.map_err(|error| {
        // The server sends this in order with its replies, so the statement has not run.
        let was_ended = error.code() == Some(&SqlState::ADMIN_SHUTDOWN);
        let unsendable = error.source().and_then(|source| source.downcast_ref::<Unsendable>());
        let column = unsendable.and_then(|value| {
            sqltag_syntax::Statement::whole(query.text()).column_of(value.index())
        });
        let mut error = translate(&error).at_stage(Stage::BeforeBind);
        if let Some(column) = column {
            error = error.context(format_args!("column `{column}`"));
        }
        if state_of(&error) == Some(SqlState::INVALID_TEXT_REPRESENTATION) {
            error = with_labels(error, prepared, query);
        }
        if was_ended { error.with_outcome_unknown(false) } else { error }
    })
}

/// Adds both enums' labels to the error, since the server names only the missing label.
#[cold]
fn with_labels(error: Error, prepared: &Prepared, query: &SqlQuery) -> Error {
    let values = prepared.parameters(query).map(|parameter| parameter.value());
    let mut sent = values.zip(prepared.statement().params());
    let Some((value, ty)) = sent.find(|(value, ty)| value.has_unknown_label(ty)) else {
        return error;
    };
    let message = format!("{}. {}", error.message(), value.compare_labels(ty));
    error.with_message(message)
}

/// Translates an error. The commit comes after the row count, so a cancel after the count may have
/// come before or after the commit, and the outcome is unknown.
#[cold]
fn failure(error: &tokio_postgres::Error, rows: &RowStream) -> Error {
    let error = translate(error);
    if rows.rows_affected().is_some() && state_of(&error) == Some(SqlState::QUERY_CANCELED) {
        return error.with_outcome_unknown(true);
    }
    error
}

/// Adds the column's name to the error, since the server names only the type that it cannot send.
#[cold]
fn with_column(error: Error, prepared: &Prepared) -> Error {
    let mut columns = prepared.statement().columns().iter();
    let is_named = |ty: &Type| error.message().contains(element_or_self(base_type(ty)).name());
    let is_meant =
        |ty: &Type| ty.schema() != "pg_catalog" || element_or_self(ty).name() == "aclitem";
    match columns.find(|column| is_meant(column.type_()) && is_named(column.type_())) {
        Some(column) if error.routine() == Some("getTypeBinaryOutputInfo") => {
            error.context(format_args!("column `{}`", column.name()))
        }
        _ => error,
    }
}

/// Runs a prepared statement to its end. One that sends composites must be given their `fields`.
#[inline]
pub(crate) async fn execute(
    client: &Client,
    prepared: &Prepared,
    query: &SqlQuery,
    kept: &KeptRows,
    fields: Option<&CurrentFields>,
) -> Result<Rows> {
    match prepared.packing() {
        Some(packed) => {
            Box::pin(execute_packed(client, prepared, packed, query, kept, fields)).await
        }
        None => execute_as_prepared(client, prepared, query, kept, fields).await,
    }
}

#[inline]
async fn execute_as_prepared(
    client: &Client,
    prepared: &Prepared,
    query: &SqlQuery,
    kept: &KeptRows,
    fields: Option<&CurrentFields>,
) -> Result<Rows> {
    if let Some(composites) = prepared.composites() {
        return Box::pin(execute_with(composites, client, prepared, query, kept, fields)).await;
    }
    let stream = pin!(bind(client, prepared, query, &[]).await?);
    read_rows(stream, prepared, prepared.columns(), kept).await
}

/// The composites' fields are asked for ahead of the statement, unless they are `known`, and again
/// behind it: a statement that waits for an `ALTER` returns the new ones. All is one round trip.
async fn execute_with(
    composites: &Composites,
    client: &Client,
    prepared: &Prepared,
    query: &SqlQuery,
    kept: &KeptRows,
    known: Option<&CurrentFields>,
) -> Result<Rows> {
    let params = prepared.statement().params().iter();
    let types =
        known.map_or(Vec::new(), |it| params.map(|ty| composites.update(client, it, ty)).collect());
    let ahead = known.is_none().then(|| send_now(composites.ask(client)));
    let bound = send_now(bind(client, prepared, query, &types));
    let behind = composites.are_returned.then(|| send_now(composites.ask(client)));

    let (ahead, stream) = match (OptionFuture::from(ahead).await.transpose(), bound.await) {
        (Ok(ahead), bound) => (ahead, bound?),
        // Outside a transaction, the statement runs all the same.
        (Err(error), Ok(stream)) => {
            read_rows(pin!(stream), prepared, prepared.columns(), &KeptRows::None).await?;
            return Err(RowFault::FieldsUnknown.because_of(error));
        }
        (Err(first), Err(second)) => {
            let is_cause = state_of(&second) == Some(SqlState::IN_FAILED_SQL_TRANSACTION)
                || state_of(&first) == Some(SqlState::ADMIN_SHUTDOWN);
            return Err(if is_cause { first } else { second });
        }
    };
    let Some((fields, behind)) = known.or(ahead.as_ref()).zip(behind) else {
        return read_rows(pin!(stream), prepared, prepared.columns(), kept).await;
    };
    let columns = prepared.columns().with_types(|ty| composites.update(client, fields, ty));
    let rows = read_rows(pin!(stream), prepared, &columns, kept).await?;
    match behind.await {
        _ if matches!(kept, KeptRows::None) => Ok(rows),
        Ok(later) if fields.holds_in(&later) => Ok(rows),
        Ok(_) => Err(RowFault::FieldsAltered.into_error()),
        Err(error) => Err(RowFault::FieldsUnknown.because_of(error)),
    }
}

async fn execute_packed(
    client: &Client,
    prepared: &Prepared,
    packed: &Packed,
    query: &SqlQuery,
    kept: &KeptRows,
    fields: Option<&CurrentFields>,
) -> Result<Rows> {
    // No row can be handed over before its columns are known.
    let at_the_end = if kept.early().is_some() { &KeptRows::All } else { kept };
    let records = execute_as_prepared(client, prepared, query, at_the_end, fields);
    let (records, columns) = packed.run(client, records).await?;
    let Some(columns) = columns else { return Ok(records) };
    let mut rows = Rows::default();
    for batch in records.batches() {
        let batch = batch.unpacked(&columns).ok_or_else(|| RowFault::Malformed.into_error())?;
        match kept {
            KeptRows::Streamed(early) => early.push(Some(batch)),
            _ => rows.push_batch(batch),
        }
    }
    Ok(rows.with_affected(records.affected()))
}

#[inline]
async fn read_rows(
    mut stream: Pin<&mut RowStream>,
    prepared: &Prepared,
    columns: &Columns,
    kept: &KeptRows,
) -> Result<Rows> {
    let most = match kept {
        KeptRows::Two => 2,
        KeptRows::None => 0,
        _ => u64::MAX,
    };
    let (mut rows, mut batch, mut count) = (Rows::default(), None::<Batch>, 0);
    let end = poll_fn(|cx| {
        let end = loop {
            let row = match stream.as_mut().poll_next(cx) {
                Poll::Ready(Some(Ok(row))) => row,
                Poll::Ready(Some(Err(error))) => break Poll::Ready(Err(error)),
                end => break end.map(|_| Ok(())),
            };
            count += 1;
            if count > most {
                continue;
            }
            let last = batch.get_or_insert_with(|| Batch::new(columns, &row));
            if last.is_empty() || last.has_room_for(&row) {
                last.push(&row);
                continue;
            }
            let full = std::mem::replace(last, last.another());
            last.push(&row);
            let Some(early) = kept.early() else {
                rows.push_batch(full);
                continue;
            };
            early.push(Some(full));
            if early.is_full() {
                // Whoever polls this decides whether to wait for the caller.
                cx.waker().wake_by_ref();
                break Poll::Pending;
            }
        };
        if let KeptRows::Streamed(early) = kept
            && (batch.is_some() || !early.has_started())
        {
            early.push(batch.take());
        }
        end
    });
    end.await.map_err(|error| with_column(failure(&error, &stream), prepared))?;
    batch.into_iter().for_each(|last| rows.push_batch(last));
    // The reply to `SHOW` or `EXPLAIN` has no count.
    Ok(rows.with_affected(stream.rows_affected().unwrap_or(0).max(count)))
}
