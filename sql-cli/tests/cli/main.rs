//! The `sqltag` command, run as a process.

mod check;
mod check_types;
mod migrate;
mod project;
mod released;
mod released_files;
mod settings;
mod taking_over;
mod waiting;
