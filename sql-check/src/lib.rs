//! The query checker of sqltag, which `sqltag check` runs.
//!
//! It finds each `sql!` in the source, and has a server prepare it. It can also hold Rust's types
//! against the server's, and tell which columns can be NULL.
//!
//! The items here are for the `sqltag` command, and are no stable API.

mod nulls;
mod queries;
mod report;
mod run;
mod server;
mod source;
mod stderr;
mod types;
mod verdict;

pub use self::report::cargo_format::cargo_messages;
pub use self::report::diagnostic::Diagnostic;
pub use self::report::{Counts, Report};
pub use self::run::{Check, Options};
pub use self::source::files::{invalid, read, read_lossily};
pub use self::types::compiler::wrapper::run_if_wrapper;
