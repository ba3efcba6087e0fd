//! The helpers that write rows, and COPY.

mod added_columns;
mod copy;
mod helpers;
mod insert_as;
mod update_many;
mod upsert_many;
