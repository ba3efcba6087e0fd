//! What observers are told.

use std::fmt;
use std::panic::Location;
use std::time::Duration;

use crate::error::Error;
use crate::query::SqlQuery;
use crate::value::Value;

/// A statement on its way to the server. Its `Debug` shows no values.
pub struct QueryStart {
    pub(super) id: u64,
    pub(super) connection_id: u64,
    pub(super) transaction_id: Option<u64>,
    pub(super) pool_wait: Duration,
    pub(super) query: SqlQuery,
    /// The text, if any of it must be hidden.
    pub(super) masked: Option<String>,
}

impl QueryStart {
    /// A number that no other statement of this process has.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// A number that no other connection of this process has. 0 if the statement has got none.
    pub fn connection_id(&self) -> u64 {
        self.connection_id
    }

    /// The outermost transaction that the statement belongs to, its `BEGIN` and `COMMIT` included.
    pub fn transaction_id(&self) -> Option<u64> {
        self.transaction_id
    }

    /// The SQL, with `$n` for each value and stars for each [`literal`](crate::fragment::literal).
    pub fn sql(&self) -> &str {
        self.masked.as_deref().unwrap_or_else(|| self.query.text())
    }

    /// The bound values. They may be secret or personal.
    pub fn values(&self) -> &[Value] {
        self.query.values()
    }

    /// Where its `sql!` stands, or for a helper, where its row was built.
    pub fn location(&self) -> Option<&'static Location<'static>> {
        self.query.location()
    }

    /// How long it waited for its connection. In a transaction, only `BEGIN` waits.
    pub fn pool_wait(&self) -> Duration {
        self.pool_wait
    }
}

impl fmt::Debug for QueryStart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QueryStart")
            .field("id", &self.id)
            .field("connection_id", &self.connection_id)
            .field("transaction_id", &self.transaction_id)
            .field("sql", &self.sql())
            .field("location", &self.location())
            .field("pool_wait", &self.pool_wait)
            .finish_non_exhaustive()
    }
}

/// How a statement ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum QueryOutcome {
    /// It ran to its end.
    Succeeded,
    /// It failed; [`QueryEnd::error`] says why.
    Failed,
    /// Its future or stream was dropped first.
    Dropped,
}

/// The end of a statement.
#[derive(Debug)]
pub struct QueryEnd<'a> {
    pub(super) query: &'a QueryStart,
    pub(super) duration: Duration,
    pub(super) rows: u64,
    pub(super) outcome: QueryOutcome,
    pub(super) error: Option<&'a Error>,
}

impl QueryEnd<'_> {
    /// All that its start event held.
    pub fn query(&self) -> &QueryStart {
        self.query
    }

    /// The time since its start, which leaves out the wait for the pool.
    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// The rows that it returned or affected; for a dropped stream, those read so far.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// How it ended.
    pub fn outcome(&self) -> QueryOutcome {
        self.outcome
    }

    /// Why it failed, if it did.
    pub fn error(&self) -> Option<&Error> {
        self.error
    }
}

/// How a transaction ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TransactionOutcome {
    /// Its work is stored.
    Committed,
    /// None of its work is stored.
    RolledBack,
    /// `COMMIT` was sent, and no answer was read.
    Unknown,
}

/// The end of an outermost transaction.
#[derive(Debug, Clone)]
pub struct TransactionEnd {
    pub(crate) id: u64,
    pub(crate) connection_id: u64,
    pub(crate) duration: Duration,
    pub(crate) outcome: TransactionOutcome,
}

impl TransactionEnd {
    /// The [`transaction_id`](QueryStart::transaction_id) of its statements.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The connection that it ran on.
    pub fn connection_id(&self) -> u64 {
        self.connection_id
    }

    /// The time from before its `BEGIN` to its end.
    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// How it ended.
    pub fn outcome(&self) -> TransactionOutcome {
        self.outcome
    }
}

/// A message from the server that is no error, such as that of `RAISE NOTICE`.
#[derive(Debug, Clone)]
pub struct Notice {
    pub(crate) connection_id: u64,
    pub(crate) severity: String,
    pub(crate) code: String,
    pub(crate) message: String,
    pub(crate) detail: Option<String>,
}

impl Notice {
    /// The connection that it came on.
    pub fn connection_id(&self) -> u64 {
        self.connection_id
    }

    /// `WARNING`, `NOTICE`, `INFO`, `LOG` or `DEBUG`, whatever the server's language.
    pub fn severity(&self) -> &str {
        &self.severity
    }

    /// Its SQLSTATE.
    pub fn code(&self) -> &str {
        &self.code
    }

    /// Its text.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Its detail, which may quote the values of a row.
    pub fn detail(&self) -> Option<&str> {
        self.detail.as_deref()
    }
}
