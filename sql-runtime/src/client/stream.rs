//! Rows that arrive one at a time.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::stream::{self, BoxStream, Stream, StreamExt};

use crate::error::Result;
use crate::row::{Row, Rows};

/// The rows of [`Client::stream`](crate::Client::stream). Dropping it stops the statement.
///
/// ```
/// # use sqltag::prelude::*;
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let db = test.pool();
/// let mut rows = db.stream(sql!("SELECT n FROM generate_series(1, 100) n")).await?;
/// let mut sum = 0;
/// while let Some(row) = rows.next().await {
///     sum += row?.get::<i32>("n")?;
/// }
/// assert_eq!(sum, 5050);
/// # Ok(()) }
/// ```
#[must_use = "a stream does nothing until it is read"]
pub struct RowStream(BoxStream<'static, Result<Row>>);

impl RowStream {
    /// Wraps any stream of rows, for a mock or a client of your own.
    pub fn new(rows: impl Stream<Item = Result<Row>> + Send + 'static) -> Self {
        Self(rows.fuse().boxed())
    }

    /// The next row, or `None` at the end. Dropping this future loses no row.
    pub async fn next(&mut self) -> Option<Result<Row>> {
        self.0.next().await
    }
}

impl Stream for RowStream {
    type Item = Result<Row>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_next_unpin(cx)
    }
}

impl From<Rows> for RowStream {
    fn from(rows: Rows) -> Self {
        rows.into_vec().into()
    }
}

impl From<Vec<Row>> for RowStream {
    fn from(rows: Vec<Row>) -> Self {
        Self::new(stream::iter(rows).map(Ok))
    }
}

impl fmt::Debug for RowStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowStream").finish_non_exhaustive()
    }
}
