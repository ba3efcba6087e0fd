//! Writing and running statements.

mod error_advice;
mod error_contents;
mod parameter_places;
mod reads_and_writes;
mod round_trips;
mod sql_file_macro;
mod sql_macro;
mod statement_cache;
mod streams_and_pipelines;
mod uncached;
pub mod warm_against_new_connections;
