//! One query, awaited or dropped part of the way.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use anyhow::Result;
use sqltag::observe::{Observer, QueryStart};
use sqltag::prelude::*;

/// When a caller drops its future.
#[derive(Clone, Copy)]
pub enum Moment {
    Never,
    /// At its first `Pending`. In a busy pool, that is mostly the wait for a connection.
    FirstPending,
    /// At its first `Pending` after it has a connection and its statement has started.
    Started,
}

tokio::task_local! {
    static STARTED: Cell<bool>;
}

/// Tells [`call`] that its statement has started. The pool must have it as an observer.
pub struct Starts;

impl Observer for Starts {
    fn query_start(&self, _: &QueryStart) {
        let _ = STARTED.try_with(|started| started.set(true));
    }
}

/// Returns the process id of the backend that answered, or `None` if the future was dropped.
///
/// The sequence `runs` counts the statements that the server runs, whatever becomes of them.
pub async fn call(db: &Pool, id: i64, moment: Moment) -> Result<Option<i32>> {
    let query = sql!("SELECT pg_backend_pid(), nextval('runs'), name FROM users WHERE id = {id}");
    let mut query = pin!(db.fetch_one::<(i32, i64, String)>(query));
    let until_dropped = poll_fn(|context| match (query.as_mut().poll(context), moment) {
        (Poll::Ready(row), _) => Poll::Ready(row.map(|row| Some(row.0))),
        (_, Moment::FirstPending) => Poll::Ready(Ok(None)),
        (_, Moment::Started) if STARTED.with(Cell::get) => Poll::Ready(Ok(None)),
        _ => Poll::Pending,
    });
    Ok(STARTED.scope(Cell::new(false), until_dropped).await?)
}
