//! From a query to typed rows.

use std::future::poll_fn;
use std::task::Poll;

use super::Client;
use super::fault::ClientFault;
use crate::error::{CallSite, Fault, Result};
use crate::query::SqlQuery;
use crate::row::{EarlyRows, FromRow, KeptRows, Plan, Row, Rows};

pub(super) fn read_each<T>(rows: Rows, read: impl FnMut(&Row) -> Result<T>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    rows.read_into(&mut all, read)?;
    all.shrink_to_fit();
    Ok(all)
}

pub(super) async fn fetch_all<C: Client + ?Sized, T: FromRow>(
    db: &C,
    query: SqlQuery,
) -> Result<Vec<T>> {
    let mut plan = Plan::default();
    let Some(mut all) = T::__send_vec() else {
        return fetch(db, query, |rows| read_each(rows, |row| plan.read(row))).await;
    };
    let location = query.location();
    let early = EarlyRows::default();
    let mut result = db.__query_keeping(query, KeptRows::Early(early.clone()));
    // After a row that cannot be read, the statement still runs to its end.
    let mut read_so_far = Ok(());
    let last = poll_fn(|cx| {
        let result = result.as_mut().poll(cx);
        let rows = early.take(cx.waker());
        if read_so_far.is_ok() && !matches!(result, Poll::Ready(Err(_))) {
            read_so_far = rows.read_into(all.get(), |row| plan.read(row));
        }
        result
    });
    let last = last.await?;
    let mut all = std::mem::take(all.get());
    let read = read_so_far.and_then(|()| last.read_into(&mut all, |row| plan.read(row)));
    read.map_err(|error| error.at(location))?;
    all.shrink_to_fit();
    Ok(all)
}

pub(super) async fn fetch<C: Client + ?Sized, T>(
    db: &C,
    query: SqlQuery,
    read: impl FnOnce(Rows) -> Result<T>,
) -> Result<T> {
    let location: Option<CallSite> = query.location();
    read(db.query(query).await?).map_err(|error| error.at(location))
}

/// Reads the only row, if there is one.
pub(super) async fn fetch_single<C: Client + ?Sized, T>(
    db: &C,
    query: SqlQuery,
    read: impl FnOnce(Option<&Row>) -> Result<T>,
) -> Result<T> {
    let location = query.location();
    let rows = db.__query_keeping(query, KeptRows::Two).await?;
    let only = match rows.count() {
        0 | 1 => read(rows.into_first().as_ref()),
        // Rows after the second may have been counted and not kept.
        2 => Err(ClientFault::TooManyRows { count: rows.affected().max(2) }.into_error()),
        count => Err(ClientFault::TooManyRows { count: count as u64 }.into_error()),
    };
    only.map_err(|error| error.at(location))
}

#[inline]
pub(super) fn required(row: Option<&Row>) -> Result<&Row> {
    row.ok_or_else(|| ClientFault::NoRow.into_error())
}
