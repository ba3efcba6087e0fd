//! Tells when a change of the schema has outdated a prepared statement.

use std::sync::atomic::{AtomicU64, Ordering};

use tokio_postgres::Client;
use tokio_postgres::error::SqlState;

use super::attempts::Tag;
use crate::error::{Error, ErrorKind};
use crate::postgres::socket::failure::state_of;
use crate::query::SqlQuery;
use crate::value::Value;

/// The schema version, which all connections of a pool share. It starts at random, so that the tags
/// made from it differ from those of other pools.
pub(crate) struct SchemaVersion(AtomicU64);

impl SchemaVersion {
    pub(crate) fn new() -> Self {
        Self(AtomicU64::new(Tag::unique().0))
    }

    #[inline]
    pub(super) fn current(&self) -> u64 {
        self.0.load(Ordering::Acquire)
    }

    /// Outdates the statements of every connection.
    pub(crate) fn advance(&self) {
        self.0.fetch_add(1, Ordering::AcqRel);
    }
}

/// Messages are translated, so the routine tells this error from others of its code.
pub(crate) fn columns_changed(error: &Error) -> bool {
    state_of(error) == Some(SqlState::FEATURE_NOT_SUPPORTED)
        && error.routine() == Some("RevalidateCachedQuery")
}

/// Whether a failure to prepare may come from a stale statement in a pooler's cache.
pub(super) fn is_left_over(error: &Error, client: &Client) -> bool {
    // If a parameter's type has been dropped, the driver reports a protocol error.
    let lacks_type =
        error.kind() == ErrorKind::ConnectionLost && error.code().is_none() && !client.is_closed();
    lacks_type || is_outdated(error)
}

/// Whether a failure to bind a newly prepared statement may come from a pooler's stale copy.
pub(crate) fn has_old_type(error: &Error) -> bool {
    matches!(state_of(error), Some(SqlState::DATATYPE_MISMATCH | SqlState::INTERNAL_ERROR))
        && is_outdated(error)
}

/// Whether a cached statement that could not be bound was made for an older schema.
///
/// Binding also reads the values and works out constants, which can fail with the same codes.
pub(crate) fn is_outdated(error: &Error) -> bool {
    let routine = error.routine().unwrap_or_default();
    match state_of(error) {
        // The parser gives a position. The input of a `regconfig` or `current_setting` gives none.
        Some(SqlState::UNDEFINED_FUNCTION | SqlState::UNDEFINED_OBJECT) => {
            error.position().is_some() || routine == "lookup_type_cache"
        }
        // The routines of PL/pgSQL start with `exec_`.
        Some(SqlState::DATATYPE_MISMATCH | SqlState::CANNOT_COERCE) => {
            !routine.starts_with("exec_")
        }
        // This message is never translated.
        Some(SqlState::INTERNAL_ERROR) => error.message().starts_with("cache lookup failed"),
        Some(SqlState::INVALID_SQL_STATEMENT_NAME) => true,
        _ => columns_changed(error),
    }
}

/// A cached statement parses a string as the type that its column had, which may have changed.
pub(crate) fn may_be_misparsed(query: &SqlQuery, error: &Error) -> bool {
    let is_data_error = error.code().is_some_and(|code| code.starts_with("22"));
    (is_data_error || state_of(error) == Some(SqlState::CHECK_VIOLATION))
        && query.values().iter().any(Value::is_untyped)
}
