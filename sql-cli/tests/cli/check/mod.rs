//! `sqltag check`.

#[cfg(unix)]
mod compiling;
mod queries;
mod types;
