//! `sqltag check`.

#[cfg(unix)]
mod compiling;
mod gate;
mod planted;
mod queries;
mod schema;
mod types;
