//! `sqltag check`.

#[cfg(unix)]
mod compiling;
mod gate;
mod queries;
mod types;
