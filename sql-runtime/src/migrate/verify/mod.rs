//! What it takes to try steps out: a scratch database, and a picture of its schema.

mod fault;
pub(crate) mod reach;
pub(crate) mod schema;
pub(crate) mod scratch;
