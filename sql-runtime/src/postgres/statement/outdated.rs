//! Tells when a change of the schema has outdated a prepared statement.

use std::borrow::Cow;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio_postgres::error::SqlState;

use crate::error::Error;
use crate::postgres::socket::failure::state_of;
use crate::query::SqlQuery;
use crate::value::Value;

/// What one connection has learned, for all connections of its pool.
#[derive(Default)]
pub(crate) struct SchemaChanges {
    count: AtomicU64,
    /// Unless 0, it is put in a comment behind each statement, to make a pooler prepare it anew.
    tag: AtomicU64,
}

impl SchemaChanges {
    #[inline]
    pub(super) fn count(&self) -> u64 {
        self.count.load(Ordering::Relaxed)
    }

    pub(crate) fn add_one(&self) {
        self.count.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn tagged<'a>(&self, text: &'a str) -> Cow<'a, str> {
        match self.tag.load(Ordering::Relaxed) {
            0 => text.into(),
            tag => format!("{text}\n/* {tag:x} */").into(),
        }
    }

    pub(super) fn renew_tag(&self) {
        self.tag.store(fastrand::u64(1..), Ordering::Relaxed);
    }
}

/// Messages are translated, so the routine tells this error from others of its code.
pub(super) fn columns_changed(error: &Error) -> bool {
    state_of(error) == Some(SqlState::FEATURE_NOT_SUPPORTED)
        && error.routine() == Some("RevalidateCachedQuery")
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
