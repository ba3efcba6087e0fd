//! The helpers that write rows, and COPY.

mod copy;
mod helpers;
mod upsert_many;
