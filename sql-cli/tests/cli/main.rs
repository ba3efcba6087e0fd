//! The `sqltag` command, run as a process.

mod support;

mod check;
mod deploying;
mod migrate;
mod released;
mod settings;
