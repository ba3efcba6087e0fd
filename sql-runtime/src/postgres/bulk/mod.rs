//! Writes of many rows, and COPY.
//!
//! The driver returns from a COPY before the server has committed it, and would miss an error at
//! that commit. So each COPY runs in a transaction, whose `COMMIT` reports the error.

mod arrays;
mod columns;
mod copy_format;
pub(super) mod copy_in;
pub(super) mod copy_out;
pub(super) mod copy_rows;
mod copy_statement;
mod fault;
mod feed;
mod insert;
mod update;
pub(super) mod write_many;
