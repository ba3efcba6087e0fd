//! The events of queries.

use crate::query::SqlQuery;
use crate::row::Row;

/// A query is about to run.
#[derive(Debug)]
pub struct Fetching {
    pub(in crate::hooks) query: SqlQuery,
    pub(in crate::hooks) cancelled: bool,
}

impl Fetching {
    /// The query.
    pub fn query(&self) -> &SqlQuery {
        &self.query
    }

    /// The query, to change.
    pub fn query_mut(&mut self) -> &mut SqlQuery {
        &mut self.query
    }

    /// Stops the operation: later listeners and the statement do not run, and the caller gets
    /// [`ErrorKind::Vetoed`](crate::ErrorKind::Vetoed).
    pub fn cancel(&mut self) {
        self.cancelled = true;
    }
}

/// A query has returned rows. A stream fires this for each row.
#[derive(Debug)]
pub struct Fetched {
    pub(in crate::hooks) query: SqlQuery,
    pub(in crate::hooks) rows: Vec<Row>,
}

impl Fetched {
    /// The query that ran.
    pub fn query(&self) -> &SqlQuery {
        &self.query
    }

    /// The rows, which the caller gets.
    pub fn rows(&self) -> &Vec<Row> {
        &self.rows
    }

    /// The rows, to change.
    pub fn rows_mut(&mut self) -> &mut Vec<Row> {
        &mut self.rows
    }
}
