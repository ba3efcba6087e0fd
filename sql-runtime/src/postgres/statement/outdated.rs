//! Tells when a change of the schema has outdated a prepared statement.

use std::sync::atomic::{AtomicU64, Ordering};

use tokio_postgres::Client;
use tokio_postgres::error::SqlState;

use super::attempts::Tag;
use crate::error::{Error, ErrorKind};
use crate::postgres::socket::failure::state_of;
use crate::query::SqlQuery;
use crate::value::Value;

/// What one connection has learned, for all connections of its pool.
pub(crate) struct SchemaChanges {
    count: AtomicU64,
    /// Keeps this pool's tags apart from those of other pools and processes.
    seed: u64,
}

impl Default for SchemaChanges {
    fn default() -> Self {
        Self { count: AtomicU64::new(0), seed: Tag::unique().0 }
    }
}

impl SchemaChanges {
    #[inline]
    pub(super) fn count(&self) -> u64 {
        self.count.load(Ordering::Relaxed)
    }

    pub(crate) fn add_one(&self) {
        self.count.fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn tag(&self) -> Tag {
        Tag(self.seed.wrapping_add(self.count()))
    }
}

/// Messages are translated, so the routine tells this error from others of its code.
pub(super) fn columns_changed(error: &Error) -> bool {
    state_of(error) == Some(SqlState::FEATURE_NOT_SUPPORTED)
        && error.routine() == Some("RevalidateCachedQuery")
}

/// Whether a statement that could not be prepared may be one that a pooler has kept from before.
pub(super) fn is_left_over(error: &Error, client: &Client) -> bool {
    // The driver takes it for a fault of the protocol if a parameter's type has been dropped.
    let lacks_type =
        error.kind() == ErrorKind::ConnectionLost && error.code().is_none() && !client.is_closed();
    lacks_type || is_outdated(error)
}

/// Whether a cached statement that could not be bound was made for an older schema.
pub(crate) fn is_outdated(error: &Error) -> bool {
    use SqlState as State;
    columns_changed(error)
        || matches!(
            state_of(error),
            Some(
                State::DATATYPE_MISMATCH
                    | State::UNDEFINED_FUNCTION
                    | State::CANNOT_COERCE
                    | State::UNDEFINED_OBJECT
                    | State::INTERNAL_ERROR
                    | State::INVALID_SQL_STATEMENT_NAME
            )
        )
}

/// A cached statement parses a string as the type that its column had, which may have changed.
pub(crate) fn may_be_misparsed(query: &SqlQuery, error: &Error) -> bool {
    let is_data_error = error.code().is_some_and(|code| code.starts_with("22"));
    (is_data_error || state_of(error) == Some(SqlState::CHECK_VIOLATION))
        && query.values().iter().any(Value::is_untyped)
}
