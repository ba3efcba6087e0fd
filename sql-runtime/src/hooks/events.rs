//! What listeners are given.

use crate::query::SqlQuery;
use crate::row::Row;

/// The helper that is writing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operation {
    /// `insert`, `insert_many` or `copy_in`.
    Insert,
    /// `upsert`, whether it inserts or updates.
    Upsert,
    /// `update`.
    Update,
    /// `delete`.
    Delete,
}

/// A query is about to run.
#[derive(Debug)]
pub struct Fetching {
    pub(super) query: SqlQuery,
    pub(super) cancelled: bool,
}

/// A query has returned rows. A stream fires this for each row.
#[derive(Debug)]
pub struct Fetched {
    pub(super) query: SqlQuery,
    pub(super) rows: Vec<Row>,
}

/// A write before its statement. `row` or `filter` is empty where the operation has none.
#[derive(Debug)]
pub(super) struct Before {
    pub(super) table: String,
    pub(super) operation: Operation,
    pub(super) row: Row,
    pub(super) filter: Row,
    pub(super) cancelled: bool,
}

/// A write after its statement.
#[derive(Debug)]
pub(super) struct After {
    pub(super) table: String,
    pub(super) operation: Operation,
    pub(super) rows: Vec<Row>,
    pub(super) affected: u64,
}

/// An insert, an upsert or an update is about to run. It comes before the event of its own kind.
#[derive(Debug)]
pub struct Saving(pub(super) Before);

/// A row is about to be inserted or upserted.
#[derive(Debug)]
pub struct Inserting(pub(super) Before);

/// An `update` is about to run.
#[derive(Debug)]
pub struct Updating(pub(super) Before);

/// A `delete` is about to run.
#[derive(Debug)]
pub struct Deleting(pub(super) Before);

/// A row has been inserted or upserted.
#[derive(Debug)]
pub struct Inserted {
    pub(super) table: String,
    pub(super) operation: Operation,
    pub(super) row: Row,
}

/// An `update` has run. Its rows are as they now are.
#[derive(Debug)]
pub struct Updated(pub(super) After);

/// A `delete` has run. Its rows are as they last were.
#[derive(Debug)]
pub struct Deleted(pub(super) After);

/// An insert, an upsert or an update has run. It comes after the event of its own kind.
#[derive(Debug)]
pub struct Saved(pub(super) After);

/// A helper's write is durable: the outermost transaction has committed, or there was none.
///
/// Nothing can be undone by then, so a listener's error is logged and the caller still succeeds.
#[derive(Debug)]
pub struct Committed(pub(super) After);

/// Gives events a getter, and with a second name, one that lends the field out for change.
macro_rules! field {
    ($what:literal, $name:ident $(/ $name_mut:ident)?: $ty:ty;) => {};
    ($what:literal, $name:ident $(/ $name_mut:ident)?: $ty:ty; $event:ident $(. $path:tt)+ $(, $($rest:tt)*)?) => {
        field!(@one $what, $name $(/ $name_mut)?: $ty; $event ($($path).+));
        field!($what, $name $(/ $name_mut)?: $ty; $($($rest)*)?);
    };
    (@one $what:literal, $name:ident: $ty:ty; $event:ident ($($path:tt)+)) => {
        impl $event {
            #[doc = concat!($what, ".")]
            pub fn $name(&self) -> &$ty {
                &self.$($path)+
            }
        }
    };
    (@one $what:literal, $name:ident / $name_mut:ident: $ty:ty; $event:ident ($($path:tt)+)) => {
        field!(@one $what, $name: $ty; $event ($($path)+));

        impl $event {
            #[doc = concat!($what, ", to change.")]
            pub fn $name_mut(&mut self) -> &mut $ty {
                &mut self.$($path)+
            }
        }
    };
}

field!("The table, as the caller wrote it", table: str;
    Saving.0.table, Inserting.0.table, Updating.0.table, Deleting.0.table,
    Inserted.table, Updated.0.table, Deleted.0.table, Saved.0.table, Committed.0.table);
field!("The query", query / query_mut: SqlQuery; Fetching.query);
field!("The query that ran", query: SqlQuery; Fetched.query);
field!("The values to write", row / row_mut: Row; Saving.0.row, Inserting.0.row, Updating.0.row);
field!("The filter", filter / filter_mut: Row; Updating.0.filter, Deleting.0.filter);
field!("The stored row, which the caller gets", row / row_mut: Row; Inserted.row);
field!("The rows, which the caller gets", rows / rows_mut: Vec<Row>;
    Fetched.rows, Updated.0.rows, Deleted.0.rows, Saved.0.rows);
field!("The rows of the write, as the server returned them", rows: [Row]; Committed.0.rows);

macro_rules! methods {
    ($($event:ident $(. $path:tt)*),* => cancel) => {$(
        impl $event {
            /// Stops the operation: later listeners and the statement do not run, and the caller
            /// gets [`ErrorKind::Vetoed`](crate::ErrorKind::Vetoed).
            pub fn cancel(&mut self) {
                self$(.$path)*.cancelled = true;
            }
        }
    )*};
    ($($event:ident $(. $path:tt)*),* => operation) => {$(
        impl $event {
            /// The helper that was called.
            pub fn operation(&self) -> Operation {
                self$(.$path)*.operation
            }
        }
    )*};
    ($($event:ident),* => affected) => {$(
        impl $event {
            /// The count that the caller gets.
            pub fn affected(&self) -> u64 {
                self.0.affected
            }

            /// Changes the count that the caller gets.
            pub fn set_affected(&mut self, affected: u64) {
                self.0.affected = affected;
            }
        }
    )*};
}

methods!(Fetching, Saving.0, Inserting.0, Updating.0, Deleting.0 => cancel);
methods!(Saving.0, Inserting.0, Inserted, Saved.0, Committed.0 => operation);
methods!(Updated, Deleted => affected);
