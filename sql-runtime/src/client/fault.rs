//! What can go wrong in any client, besides the server's errors.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(crate) enum ClientFault<'a> {
    #[error(
        "the query returned {count} rows where one was expected: add `LIMIT 1`, or use `fetch_all`"
    )]
    TooManyRows { count: u64 },
    #[error(
        "the query returned no row where one was expected: if that is normal, use `fetch_optional`"
    )]
    NoRow,
    #[error(
        "the insert into `{table}` returned no row, as a trigger skipped or redirected it: for \
         this table, use `insert_many`, which asks for no row"
    )]
    InsertSkipped { table: &'a str },
    #[error("the upsert into `{table}` names no conflict column: name those of a unique index")]
    NoConflictColumn { table: &'a str },
    #[error(
        "two rows of {call} `{table}` have the same key ({key}), so none was written: \
         keep one row for each key"
    )]
    RepeatedKey { call: &'a str, table: &'a str, key: String },
    #[error("`update_many` on `{table}` names no key: name the columns that find a stored row")]
    NoKey { table: &'a str },
    #[error(
        "the row at index {index} of `update_many` on `{table}` lacks the key's column `{column}`: \
         give each row its key"
    )]
    RowWithoutKey { table: &'a str, index: usize, column: &'a str },
    #[error(
        "the row at index {index} of `update_many` on `{table}` has nothing to set besides its key: \
         leave that row out"
    )]
    RowWithOnlyKey { table: &'a str, index: usize },
    #[error(
        "the upsert into `{table}` conflicts with a row that a listener's `restrict` excludes, so nothing was written"
    )]
    UpsertRestricted { table: &'a str },
    #[error(
        "the transaction was rolled back, because an `upsert_many` or an `update_many` was dropped before its end"
    )]
    WriteDropped,
    #[error("`update` on `{table}` has nothing to set: skip the call when nothing changes")]
    NothingToSet { table: &'a str },
    #[error(
        "`{helper}` on `{table}` has an empty filter, which would match every row: add a \
         condition, or write the statement in `sql!`"
    )]
    EmptyFilter { helper: &'a str, table: &'a str },
    #[error("this client has no COPY: run it on a pool or a transaction")]
    NoCopy,
    #[error(
        "the transaction has ended, so nothing can run in it: finish all work on its handle \
         before the commit or the rollback"
    )]
    TransactionEnded,
}

impl Fault for ClientFault<'_> {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::TooManyRows { .. } => ErrorKind::TooManyRows,
            Self::NoRow | Self::InsertSkipped { .. } => ErrorKind::NotFound,
            Self::TransactionEnded => ErrorKind::Closed,
            Self::UpsertRestricted { .. } => ErrorKind::Vetoed,
            Self::WriteDropped => ErrorKind::RolledBack,
            _ => ErrorKind::InvalidQuery,
        }
    }
}
