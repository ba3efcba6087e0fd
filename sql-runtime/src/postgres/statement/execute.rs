//! Runs statements, and reads their replies.

use std::error::Error as _;
use std::pin::{Pin, pin};

use futures_util::{StreamExt, TryStreamExt};
use postgres_types::Type;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, RowStream};

use super::prepared::Prepared;
use crate::error::{Error, Result};
use crate::postgres::socket::failure::{state_of, translate};
use crate::query::SqlQuery;
use crate::row::{Batch, Columns, EarlyRows, KeptRows, Rows};
use crate::value::{Unsendable, base_type, element_or_self};

/// Sends a statement's values, and waits until the server has bound them.
pub(crate) async fn bind(
    client: &Client,
    prepared: &Prepared,
    query: &SqlQuery,
) -> Result<RowStream> {
    client.query_raw(prepared.statement(), prepared.parameters(query)).await.map_err(|error| {
        // The server sends these errors in order with its replies, so the statement has not run.
        let was_ended = matches!(
            error.code(),
            Some(&SqlState::ADMIN_SHUTDOWN | &SqlState::IDLE_SESSION_TIMEOUT)
        );
        let unsendable = error.source().and_then(|source| source.downcast_ref::<Unsendable>());
        let column = unsendable.and_then(|value| {
            sqltag_syntax::Statement::whole(query.text()).column_of(value.index())
        });
        let mut error = translate(&error).before_bind();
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

pub(crate) async fn next_row(mut rows: Pin<&mut RowStream>) -> Result<Option<tokio_postgres::Row>> {
    rows.try_next().await.map_err(|error| failure(&error, &rows))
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

/// Runs a prepared statement to its end.
pub(crate) async fn execute(
    client: &Client,
    prepared: &Prepared,
    query: &SqlQuery,
    kept: &KeptRows,
) -> Result<Rows> {
    let mut stream = pin!(bind(client, prepared, query).await?);
    let (kept, early) = match kept {
        KeptRows::All => (u64::MAX, None),
        KeptRows::Early(early) => (u64::MAX, Some(early)),
        KeptRows::Two => (2, None),
        KeptRows::None => (0, None),
    };
    let mut rows = Collector { early, ..Collector::new(prepared) };
    let mut count = 0;
    while let Some(row) = stream.next().await {
        let row = row.map_err(|error| with_column(failure(&error, &stream), prepared))?;
        count += 1;
        if count <= kept {
            rows.push(row);
        }
    }
    // The reply to `SHOW` or `EXPLAIN` has no count.
    Ok(rows.finish().with_affected(stream.rows_affected().unwrap_or(0).max(count)))
}

/// Turns the driver's rows into ours.
pub(crate) struct Collector<'a> {
    columns: &'a Columns,
    /// Where full batches go, in place of `full`.
    early: Option<&'a EarlyRows>,
    full: Rows,
    last: Option<Batch>,
}

impl<'a> Collector<'a> {
    #[inline]
    pub(crate) fn new(prepared: &'a Prepared) -> Self {
        Self { columns: prepared.columns(), early: None, full: Rows::default(), last: None }
    }

    #[inline]
    pub(crate) fn push(&mut self, row: tokio_postgres::Row) {
        let last = match &mut self.last {
            None => self.last.insert(Batch::new(self.columns, &row)),
            Some(last) if last.has_room_for(&row) => last,
            Some(last) => {
                let full = std::mem::replace(last, last.another());
                match self.early {
                    Some(early) => early.push(full),
                    None => self.full.push_batch(full),
                }
                last
            }
        };
        last.push(&row);
    }

    #[inline]
    pub(crate) fn finish(mut self) -> Rows {
        if let Some(last) = self.last {
            self.full.push_batch(last);
        }
        self.full
    }
}
