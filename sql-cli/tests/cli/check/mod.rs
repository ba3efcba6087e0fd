//! `sqltag check`.

#[cfg(unix)]
mod against;
mod compiling;
mod fixes;
mod gate;
mod indexes;
mod planted;
mod queries;
mod schema;
mod types;
