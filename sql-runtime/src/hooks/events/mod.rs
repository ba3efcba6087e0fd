//! What listeners are given.

mod after;
mod before;
mod fetch;

pub(super) use self::after::After;
pub use self::after::{Committed, Deleted, Inserted, Saved, Updated};
pub(super) use self::before::Before;
pub use self::before::{Deleting, Inserting, Saving, Updating};
pub use self::fetch::{Fetched, Fetching};

/// The helper that is writing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operation {
    /// `insert`, `insert_many` or `copy_in`.
    Insert,
    /// `upsert`, whether it inserts or updates.
    Upsert,
    /// `update` or `update_where`.
    Update,
    /// `delete` or `delete_where`.
    Delete,
}
