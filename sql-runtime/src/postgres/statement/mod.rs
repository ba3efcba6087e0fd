//! From a `SqlQuery` to a prepared statement and its rows. It needs only the driver's `Client`.

pub(super) mod admit;
pub(super) mod analysis;
pub(super) mod attempts;
pub(super) mod cache;
mod compared;
pub(super) mod composites;
pub(crate) mod description;
pub(super) mod execute;
pub(super) mod fault;
pub(super) mod functions;
mod guesses;
mod negotiate;
pub(super) mod outdated;
pub(super) mod packed;
mod parameters;
pub(super) mod prepare;
pub(super) mod prepared;
mod savepoint;
pub(super) mod settings;
pub(super) mod wrap;
