//! Tries steps out in scratch databases, and compares their schemas.

mod built;
mod fault;
pub(crate) mod reach;
mod round_trip;
pub(crate) mod schema;
pub(crate) mod scratch;
pub(crate) mod tracker;
pub(crate) mod trial;
