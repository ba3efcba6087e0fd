//! Typed rows that arrive one at a time.

use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_util::{Stream, StreamExt};

use super::RowStream;
use crate::error::{CallSite, Result};
use crate::row::{FromRow, Plan, Row};

/// The rows of [`fetch_stream`](crate::ClientExt::fetch_stream). Dropping it stops the statement.
///
/// A row that does not fit `T` is an error in its place, and the rows after it still come.
#[must_use = "a stream does nothing until it is read"]
pub struct TypedStream<T> {
    rows: RowStream,
    plan: Plan,
    /// Keeps alive the statement that the plan was made for.
    last: Option<Row>,
    location: Option<CallSite>,
    item: PhantomData<fn() -> T>,
}

impl<T: FromRow> TypedStream<T> {
    pub(super) fn new(rows: RowStream, location: Option<CallSite>) -> Self {
        Self { rows, plan: Plan::default(), last: None, location, item: PhantomData }
    }

    /// The next row, or `None` at the end. Dropping this future loses no row.
    pub async fn next(&mut self) -> Option<Result<T>> {
        StreamExt::next(self).await
    }
}

impl<T: FromRow> Stream for TypedStream<T> {
    type Item = Result<T>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<T>>> {
        let Some(row) = ready!(self.rows.poll_next_unpin(cx)?) else { return Poll::Ready(None) };
        let read = self.plan.read(&row).map_err(|error| error.at(self.location));
        self.last = Some(row);
        Poll::Ready(Some(read))
    }
}

impl<T> fmt::Debug for TypedStream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TypedStream").finish_non_exhaustive()
    }
}
