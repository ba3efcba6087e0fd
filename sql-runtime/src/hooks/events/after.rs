//! The events after a helper's statement.

use std::sync::Arc;

use super::Operation;
use crate::hooks::old_rows::OldRows;
use crate::row::Row;

/// A write after its statement.
#[derive(Debug)]
pub(in crate::hooks) struct After {
    pub(in crate::hooks) table: String,
    pub(in crate::hooks) operation: Operation,
    pub(in crate::hooks) rows: Vec<Row>,
    pub(in crate::hooks) affected: u64,
    pub(in crate::hooks) old: Option<Arc<OldRows>>,
}

/// A row has been inserted or upserted.
#[derive(Debug)]
pub struct Inserted {
    pub(in crate::hooks) table: String,
    pub(in crate::hooks) operation: Operation,
    pub(in crate::hooks) row: Row,
}

impl Inserted {
    /// The table, as the caller wrote it.
    pub fn table(&self) -> &str {
        &self.table
    }

    /// The helper that was called.
    pub fn operation(&self) -> Operation {
        self.operation
    }

    /// The stored row, which the caller gets.
    pub fn row(&self) -> &Row {
        &self.row
    }

    /// The stored row, to change.
    pub fn row_mut(&mut self) -> &mut Row {
        &mut self.row
    }
}

/// An `update`, an `update_where` or a whole `update_many` has run. Its rows are as they now are.
#[derive(Debug)]
pub struct Updated(pub(in crate::hooks) After);

impl Updated {
    /// The table, as the caller wrote it.
    pub fn table(&self) -> &str {
        &self.0.table
    }

    /// The rows, which the caller gets.
    pub fn rows(&self) -> &Vec<Row> {
        &self.0.rows
    }

    /// The rows, to change.
    pub fn rows_mut(&mut self) -> &mut Vec<Row> {
        &mut self.0.rows
    }

    /// One of [`rows`](Self::rows) as it was before. `None` for a row that is new, and unless a listener
    /// has called [`keep_old_rows`](super::Updating::keep_old_rows).
    pub fn old_row(&self, row: &Row) -> Option<&Row> {
        self.0.old.as_ref()?.of(row)
    }

    /// The count that the caller gets.
    pub fn affected(&self) -> u64 {
        self.0.affected
    }

    /// Changes the count that the caller gets.
    pub fn set_affected(&mut self, affected: u64) {
        self.0.affected = affected;
    }
}

/// A `delete` or `delete_where` has run. Its rows are as they last were.
#[derive(Debug)]
pub struct Deleted(pub(in crate::hooks) After);

impl Deleted {
    /// The table, as the caller wrote it.
    pub fn table(&self) -> &str {
        &self.0.table
    }

    /// The rows, which the caller gets.
    pub fn rows(&self) -> &Vec<Row> {
        &self.0.rows
    }

    /// The rows, to change.
    pub fn rows_mut(&mut self) -> &mut Vec<Row> {
        &mut self.0.rows
    }

    /// The count that the caller gets.
    pub fn affected(&self) -> u64 {
        self.0.affected
    }

    /// Changes the count that the caller gets.
    pub fn set_affected(&mut self, affected: u64) {
        self.0.affected = affected;
    }
}

/// An insert, an upsert or an update has run. It comes after the event of its own kind.
#[derive(Debug)]
pub struct Saved(pub(in crate::hooks) After);

impl Saved {
    /// The table, as the caller wrote it.
    pub fn table(&self) -> &str {
        &self.0.table
    }

    /// The helper that was called.
    pub fn operation(&self) -> Operation {
        self.0.operation
    }

    /// The rows, which the caller gets.
    pub fn rows(&self) -> &Vec<Row> {
        &self.0.rows
    }

    /// The rows, to change.
    pub fn rows_mut(&mut self) -> &mut Vec<Row> {
        &mut self.0.rows
    }

    /// One of [`rows`](Self::rows) as it was before. `None` for a row that is new, and unless a listener
    /// has called [`keep_old_rows`](super::Saving::keep_old_rows).
    pub fn old_row(&self, row: &Row) -> Option<&Row> {
        self.0.old.as_ref()?.of(row)
    }
}

/// A helper's write is durable: the outermost transaction has committed, or there was none.
///
/// Nothing can be undone by then, so a listener's error or panic is logged, and the caller still succeeds.
#[derive(Debug)]
pub struct Committed(pub(in crate::hooks) After);

impl Committed {
    /// The table, as the caller wrote it.
    pub fn table(&self) -> &str {
        &self.0.table
    }

    /// The helper that was called.
    pub fn operation(&self) -> Operation {
        self.0.operation
    }

    /// The rows of the write, as the server returned them.
    pub fn rows(&self) -> &[Row] {
        &self.0.rows
    }
}
