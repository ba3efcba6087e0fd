//! From a `SqlQuery` to a prepared statement and its rows. It needs only the driver's `Client`.

pub(super) mod admit;
pub(super) mod analysis;
pub(super) mod cache;
pub(super) mod execute;
mod negotiate;
pub(super) mod outdated;
pub(super) mod prepare;
