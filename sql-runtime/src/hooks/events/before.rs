//! The events before a helper's statement.

use super::Operation;
use crate::query::{Builder, SqlQuery, Write};
use crate::row::{Row, Rows};

/// A write before its statement, of one row if it is an insert or an upsert.
#[derive(Debug)]
pub(in crate::hooks) struct Before {
    /// Its conditions are the caller's, plus those that listeners add with `restrict`.
    pub(in crate::hooks) write: Write,
    /// Whether the caller has given a condition.
    pub(in crate::hooks) has_own_condition: bool,
    pub(in crate::hooks) cancelled: bool,
    /// `Some` if a listener wants the rows as they were.
    pub(in crate::hooks) old_key: Option<Vec<String>>,
    /// For each call of `finish`: its rows, and the write's row and condition at that time.
    pub(in crate::hooks) finished: Vec<(Rows, Row, SqlQuery)>,
}

impl Before {
    pub(in crate::hooks) fn new(write: Write) -> Self {
        Self {
            has_own_condition: !write.conditions.is_empty(),
            write,
            cancelled: false,
            old_key: None,
            finished: Vec::new(),
        }
    }

    /// The equality filter for the stored rows that the write may change. `None` for an insert, and
    /// for an upsert whose row lacks a conflict column.
    pub(in crate::hooks) fn sought(&self) -> Option<Row> {
        match self.write.operation {
            Operation::Insert => None,
            Operation::Update | Operation::Delete => Some(self.write.filter.clone()),
            Operation::Upsert => {
                let mut row = self.write.row.clone();
                self.write.key.iter().map(|name| Some((name, row.remove(name)?))).collect()
            }
        }
    }

    pub(in crate::hooks) fn condition(&self) -> SqlQuery {
        match self.sought() {
            Some(filter) => {
                Builder::new("(").narrowed(filter, &self.write.conditions).sql(")").finish()
            }
            None => SqlQuery::internal("FALSE"),
        }
    }

    /// Ignored for an insert, which changes no stored row.
    fn restrict(&mut self, condition: SqlQuery) {
        if self.write.operation != Operation::Insert {
            self.write.conditions.push(condition);
        }
    }

    fn finish(&mut self, rows: Rows) {
        self.finished.push((rows, self.write.row.clone(), self.condition()));
    }

    fn keep_old_rows(&mut self, key: &[&str]) {
        self.old_key = Some(key.iter().map(|&name| name.into()).collect());
    }
}

/// An insert, an upsert or an update is about to run. It comes before the event of its own kind.
#[derive(Debug)]
pub struct Saving(pub(in crate::hooks) Before);

impl Saving {
    /// The table, as the caller wrote it.
    pub fn table(&self) -> &str {
        &self.0.write.table
    }

    /// The helper that was called.
    pub fn operation(&self) -> Operation {
        self.0.write.operation
    }

    /// The values to write.
    pub fn row(&self) -> &Row {
        &self.0.write.row
    }

    /// The values to write, to change.
    pub fn row_mut(&mut self) -> &mut Row {
        &mut self.0.write.row
    }

    /// The filter of an `update`, and else empty. See also [`condition`](Self::condition).
    pub fn filter(&self) -> &Row {
        &self.0.write.filter
    }

    /// The stored rows that it would change, as SQL. For an upsert that is the row that it conflicts
    /// with, and for an insert, none.
    pub fn condition(&self) -> SqlQuery {
        self.0.condition()
    }

    /// Leaves out of an update the rows that do not meet `condition`. An upsert that conflicts with such a
    /// row is [`Vetoed`](crate::ErrorKind::Vetoed). An insert changes no stored row, and is not affected.
    pub fn restrict(&mut self, condition: SqlQuery) {
        self.0.restrict(condition);
    }

    /// Reads and locks the rows before they are changed, for [`Saved::old_row`](super::Saved::old_row).
    /// That takes one more statement. `key` names the columns that tell the rows apart.
    /// An `update_where` then needs a table, not a view, and the right to SELECT on the table, not only on
    /// its columns. A mock gives no old rows.
    pub fn keep_old_rows(&mut self, key: &[&str]) {
        self.0.keep_old_rows(key);
    }

    /// Stops the operation: later listeners and the statement do not run, and the caller gets
    /// [`ErrorKind::Vetoed`](crate::ErrorKind::Vetoed).
    pub fn cancel(&mut self) {
        self.0.cancelled = true;
    }
}

/// A row is about to be inserted or upserted.
#[derive(Debug)]
pub struct Inserting(pub(in crate::hooks) Before);

impl Inserting {
    /// The table, as the caller wrote it.
    pub fn table(&self) -> &str {
        &self.0.write.table
    }

    /// The helper that was called.
    pub fn operation(&self) -> Operation {
        self.0.write.operation
    }

    /// The values to write.
    pub fn row(&self) -> &Row {
        &self.0.write.row
    }

    /// The values to write, to change.
    pub fn row_mut(&mut self) -> &mut Row {
        &mut self.0.write.row
    }

    /// An upsert that conflicts with a stored row that does not meet `condition` leaves that alone, and is
    /// [`Vetoed`](crate::ErrorKind::Vetoed). An insert is not affected.
    pub fn restrict(&mut self, condition: SqlQuery) {
        self.0.restrict(condition);
    }

    /// Stops the operation: later listeners and the statement do not run, and the caller gets
    /// [`ErrorKind::Vetoed`](crate::ErrorKind::Vetoed).
    pub fn cancel(&mut self) {
        self.0.cancelled = true;
    }
}

/// An `update`, an `update_where`, or one row of an `update_many` is about to run. That row's key is the filter.
#[derive(Debug)]
pub struct Updating(pub(in crate::hooks) Before);

impl Updating {
    /// The table, as the caller wrote it.
    pub fn table(&self) -> &str {
        &self.0.write.table
    }

    /// The values to write.
    pub fn row(&self) -> &Row {
        &self.0.write.row
    }

    /// The values to write, to change.
    pub fn row_mut(&mut self) -> &mut Row {
        &mut self.0.write.row
    }

    /// The filter. That of `update_where` is empty: see [`condition`](Self::condition).
    pub fn filter(&self) -> &Row {
        &self.0.write.filter
    }

    /// The filter, to change. What is added narrows `update_where` too.
    ///
    /// **Setting a column replaces what the caller asked for**: a call for tenant 2 becomes one for all of
    /// tenant 1. To narrow, use [`restrict`](Self::restrict).
    pub fn filter_mut(&mut self) -> &mut Row {
        &mut self.0.write.filter
    }

    /// The rows that it is about, as SQL: the filter, the caller's condition, and each restriction so far.
    pub fn condition(&self) -> SqlQuery {
        self.0.condition()
    }

    /// Leaves out the rows that do not meet `condition`.
    pub fn restrict(&mut self, condition: SqlQuery) {
        self.0.restrict(condition);
    }

    /// Reads and locks the rows before they are changed, for [`Updated::old_row`](super::Updated::old_row).
    /// That takes one more statement. `key` names the columns that tell the rows apart.
    /// An `update_where` then needs a table, not a view, and the right to SELECT on the table, not only on
    /// its columns. A mock gives no old rows.
    pub fn keep_old_rows(&mut self, key: &[&str]) {
        self.0.keep_old_rows(key);
    }

    /// Says that the listener has done the work itself. No statement runs, and `rows` and their count are
    /// the result, for the caller and for [`Updated`](super::Updated). So use `RETURNING *`.
    ///
    /// Add such a listener last: it is an error for a later one to change the write.
    pub fn finish(&mut self, rows: Rows) {
        self.0.finish(rows);
    }

    /// Stops the operation: later listeners and the statement do not run, and the caller gets
    /// [`ErrorKind::Vetoed`](crate::ErrorKind::Vetoed).
    pub fn cancel(&mut self) {
        self.0.cancelled = true;
    }
}

/// A `delete` or `delete_where` is about to run.
#[derive(Debug)]
pub struct Deleting(pub(in crate::hooks) Before);

impl Deleting {
    /// The table, as the caller wrote it.
    pub fn table(&self) -> &str {
        &self.0.write.table
    }

    /// The filter. That of `delete_where` is empty: see [`condition`](Self::condition).
    pub fn filter(&self) -> &Row {
        &self.0.write.filter
    }

    /// The filter, to change. What is added narrows `delete_where` too.
    ///
    /// **Setting a column replaces what the caller asked for**: a call for tenant 2 becomes one for all of
    /// tenant 1. To narrow, use [`restrict`](Self::restrict).
    pub fn filter_mut(&mut self) -> &mut Row {
        &mut self.0.write.filter
    }

    /// The rows that it is about, as SQL: the filter, the caller's condition, and each restriction so far.
    pub fn condition(&self) -> SqlQuery {
        self.0.condition()
    }

    /// Leaves out the rows that do not meet `condition`.
    pub fn restrict(&mut self, condition: SqlQuery) {
        self.0.restrict(condition);
    }

    /// Says that the listener has done the work itself. No statement runs, and `rows` and their count are
    /// the result, for the caller and for [`Deleted`](super::Deleted). So use `RETURNING *`.
    ///
    /// Add such a listener last: it is an error for a later one to change the write.
    pub fn finish(&mut self, rows: Rows) {
        self.0.finish(rows);
    }

    /// Stops the operation: later listeners and the statement do not run, and the caller gets
    /// [`ErrorKind::Vetoed`](crate::ErrorKind::Vetoed).
    pub fn cancel(&mut self) {
        self.0.cancelled = true;
    }
}
