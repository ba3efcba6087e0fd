//! The `sqltag` command, run as a process.

mod check;
#[cfg(unix)]
mod check_at_once;
#[cfg(unix)]
mod check_cargo;
#[cfg(unix)]
mod check_folders;
#[cfg(unix)]
mod check_layouts;
mod check_types;
mod migrate;
mod project;
mod released;
mod released_files;
mod released_histories;
mod released_json;
#[cfg(unix)]
mod scratch;
#[path = "../../../tests/integration/support/seeds.rs"]
mod seeds;
mod settings;
mod snapshot;
mod taking_over;
mod waiting;
