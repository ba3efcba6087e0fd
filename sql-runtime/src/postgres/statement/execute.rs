//! Runs statements, and reads their replies.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use futures_util::{StreamExt, TryStreamExt};
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, RowStream, SimpleQueryMessage, Statement};

use crate::error::{Error, Result};
use crate::postgres::socket::failure::{state_of, translate};
use crate::query::{KeptRows, SqlQuery};
use crate::row::{Batch, Rows};
use crate::value::Parameter;

/// Sends a request now, and leaves its reply for later. The driver sends at the first poll.
pub(crate) fn send_now<F: Future>(request: F) -> impl Future<Output = F::Output> {
    let mut request = Box::pin(request);
    let first_poll = request.as_mut().poll(&mut Context::from_waker(Waker::noop()));
    async move {
        match first_poll {
            Poll::Ready(reply) => reply,
            Poll::Pending => request.await,
        }
    }
}

/// Sends a statement's values, and waits until the server has bound them.
pub(crate) async fn bind(
    client: &Client,
    statement: &Statement,
    query: &SqlQuery,
) -> Result<RowStream> {
    client.query_raw(statement, query.values().iter().map(Parameter)).await.map_err(|error| {
        // A server that ends the session says so in order, so nothing has run.
        let was_ended = matches!(
            error.code(),
            Some(&SqlState::ADMIN_SHUTDOWN | &SqlState::IDLE_SESSION_TIMEOUT)
        );
        let error = translate(&error).before_bind();
        if was_ended { error.with_outcome_unknown(false) } else { error }
    })
}

pub(crate) async fn next_row(mut rows: Pin<&mut RowStream>) -> Result<Option<tokio_postgres::Row>> {
    rows.try_next().await.map_err(|error| failure(&error, &rows))
}

/// The commit comes after the statement's count, and a cancel may land on either side of it.
#[cold]
fn failure(error: &tokio_postgres::Error, rows: &RowStream) -> Error {
    let error = translate(error);
    if rows.rows_affected().is_some() && state_of(&error) == Some(SqlState::QUERY_CANCELED) {
        return error.with_outcome_unknown(true);
    }
    error
}

/// Runs a prepared statement to its end.
pub(crate) async fn execute(
    client: &Client,
    statement: &Statement,
    query: &SqlQuery,
) -> Result<Rows> {
    let mut stream = pin!(bind(client, statement, query).await?);
    let kept = match query.kept_rows() {
        KeptRows::All => u64::MAX,
        KeptRows::Two => 2,
        KeptRows::None => 0,
    };
    let mut rows = Collector::new(statement);
    let mut count = 0;
    while let Some(row) = stream.next().await {
        let row = row.map_err(|error| failure(&error, &stream))?;
        count += 1;
        if count <= kept {
            rows.push(&row);
        }
    }
    // The reply to `SHOW` or `EXPLAIN` has no count.
    Ok(rows.finish().with_affected(stream.rows_affected().unwrap_or(0).max(count)))
}

/// Runs SQL of our own that returns nothing.
pub(crate) async fn command(client: &Client, sql: &str) -> Result<()> {
    client.batch_execute(sql).await.map_err(|error| translate(&error))
}

/// Runs so many statements by the simple protocol, and adds up their counts.
pub(crate) async fn script(client: &Client, sql: &str, statements: usize) -> Result<u64> {
    let mut replies = pin!(client.simple_query_raw(sql).await.map_err(|error| translate(&error))?);
    let mut affected = 0_u64;
    let mut completed = 0;
    while let Some(reply) = replies.next().await {
        match reply {
            Ok(SimpleQueryMessage::CommandComplete(count)) => {
                affected = affected.saturating_add(count);
                completed += 1;
            }
            Ok(_) => {}
            // Here the commit comes before the last count, so this cancel has undone nothing.
            Err(error)
                if completed == statements && error.code() == Some(&SqlState::QUERY_CANCELED) =>
            {
                break;
            }
            Err(error) => return Err(translate(&error)),
        }
    }
    Ok(affected)
}

/// Turns the driver's rows into ours.
pub(crate) struct Collector {
    full: Rows,
    last: Batch,
}

impl Collector {
    #[inline]
    pub(crate) fn new(statement: &Statement) -> Self {
        Self { full: Rows::default(), last: Batch::new(statement) }
    }

    #[inline]
    pub(crate) fn push(&mut self, row: &tokio_postgres::Row) {
        if !self.last.has_room_for(row) {
            let next = self.last.another();
            self.full.push_batch(std::mem::replace(&mut self.last, next));
        }
        self.last.push(row);
    }

    #[inline]
    pub(crate) fn finish(mut self) -> Rows {
        if !self.last.is_empty() {
            self.full.push_batch(self.last);
        }
        self.full
    }
}
