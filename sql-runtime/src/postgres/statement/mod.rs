//! From a `SqlQuery` to a prepared statement and its rows.

pub(super) mod admit;
pub(super) mod cache;
pub(super) mod prepare;
