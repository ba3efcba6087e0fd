//! The classes of failure that a caller can tell apart.

/// What went wrong, in the terms that a caller acts on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// One row was expected, and there was none.
    NotFound,
    /// At most one row was expected, and there were more.
    TooManyRows,
    /// The query was refused before it was sent.
    InvalidQuery,
    /// A column is missing, or cannot be read as the Rust type asked for.
    Conversion,
    /// A unique constraint was broken (SQLSTATE 23505).
    UniqueViolation,
    /// A foreign key was broken (23503, 23001).
    ForeignKeyViolation,
    /// A `NOT NULL` column was given NULL (23502).
    NotNullViolation,
    /// A `CHECK` constraint was broken (23514).
    CheckViolation,
    /// An exclusion constraint was broken (23P01).
    ExclusionViolation,
    /// The transaction conflicted with another and may be run again (40001).
    SerializationFailure,
    /// The server ended the transaction to break a deadlock (40P01).
    Deadlock,
    /// Any other error from the server. [`Error::code`](crate::Error::code) tells which.
    Database,
    /// A statement, or the wait for a pooled connection, took too long.
    Timeout,
    /// The pool is closed, or the transaction has ended.
    Closed,
    /// No server answered. One may later: the pool tries again on each use.
    Unreachable,
    /// A server answered, but the password, the database or a certificate was wrong.
    Rejected,
    /// The connection broke. See [`Error::is_outcome_unknown`](crate::Error::is_outcome_unknown).
    ConnectionLost,
    /// An earlier failure has doomed the transaction. Nothing of it is stored.
    RolledBack,
    /// `COMMIT` was sent and no answer came. The transaction may or may not be stored.
    CommitUnknown,
    /// A hook cancelled the operation.
    Vetoed,
    /// A connection string or another setting cannot be used.
    InvalidConfig,
    /// The migrations, or their history, do not allow the command.
    Migration,
    /// A file, a reader or a writer failed.
    Io,
    /// Your own error, from [`Error::custom`](crate::Error::custom).
    Custom,
}

impl ErrorKind {
    pub(super) fn of_sqlstate(code: &str) -> Self {
        match code {
            "23505" => Self::UniqueViolation,
            "23503" | "23001" => Self::ForeignKeyViolation,
            "23502" => Self::NotNullViolation,
            "23514" => Self::CheckViolation,
            "23P01" => Self::ExclusionViolation,
            "40001" => Self::SerializationFailure,
            "40P01" => Self::Deadlock,
            "57014" | "55P03" => Self::Timeout,
            _ => Self::Database,
        }
    }
}
