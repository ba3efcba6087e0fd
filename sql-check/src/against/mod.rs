//! `sqltag check --against`: what gets worse for the queries of an older revision.

pub mod blame;
mod changes;
pub mod compare;
mod manifest;
pub mod revision;
