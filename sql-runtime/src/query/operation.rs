//! The kinds of a helper's write.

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
