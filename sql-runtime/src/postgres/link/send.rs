//! Sends SQL by the simple protocol, and requests ahead of their turn.
//!
//! The driver sends a request at the first poll of its future.

use std::future::ready;
use std::pin::pin;

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt};
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, SimpleQueryMessage};

use crate::error::Result;
use crate::postgres::socket::failure::translate;

/// Sends a request now, and leaves its reply for later.
pub(crate) fn send_now<'a, T: Send + 'a>(
    request: impl Future<Output = T> + Send + 'a,
) -> BoxFuture<'a, T> {
    let mut request = request.boxed();
    match request.as_mut().now_or_never() {
        Some(reply) => ready(reply).boxed(),
        None => request,
    }
}

/// Sends SQL whose reply nobody waits for.
pub(crate) fn send_and_forget(client: &Client, sql: &str) {
    client.batch_execute(sql).now_or_never();
}

/// The first column of each row that the statements give.
pub(crate) async fn shown(client: &Client, sql: &str) -> Result<Vec<String>> {
    let replies = client.simple_query(sql).await.map_err(|error| translate(&error))?;
    let value = |reply: &SimpleQueryMessage| match reply {
        SimpleQueryMessage::Row(row) => Some(row.try_get(0).ok()??.to_owned()),
        _ => None,
    };
    Ok(replies.iter().filter_map(value).collect())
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
            // In the simple protocol the commit comes before the last count, so this cancel came
            // too late to undo anything.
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

/// Runs a script, and returns the rows of all its statements as text.
#[cfg(feature = "migrate")]
pub(crate) async fn script_rows(
    client: &Client,
    sql: &str,
) -> Result<Vec<tokio_postgres::SimpleQueryRow>> {
    let replies = client.simple_query(sql).await.map_err(|error| translate(&error))?;
    let rows = replies.into_iter().filter_map(|reply| match reply {
        SimpleQueryMessage::Row(row) => Some(row),
        _ => None,
    });
    Ok(rows.collect())
}
