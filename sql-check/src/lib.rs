//! The query checker of sqltag.
//!
//! It finds each `sql!` in the source, and has a server prepare it. It also holds Rust's types
//! against the server's, and tells which columns can be NULL. [`assert_queries`] runs it as a test,
//! and `sqltag check` as a command.

mod against;
mod assertion;
mod fix;
mod lint;
mod nulls;
mod plan;
mod queries;
mod report;
mod run;
mod schema;
mod server;
mod settings;
mod source;
mod stderr;
mod types;
mod verdict;

pub use self::assertion::assert_queries;

/// What the `sqltag` command is built on. It is no stable API.
#[doc(hidden)]
pub mod __private {
    pub use crate::against::revision::Revision;
    pub use crate::lint::{LintCounts, LintOptions, LintReport, lint};
    pub use crate::report::diagnostic::Diagnostic;
    pub use crate::report::failure::failure_messages;
    pub use crate::report::{Counts, Report};
    pub use crate::run::{Check, Options, Project};
    pub use crate::schema::throwaway_database;
    pub use crate::settings::Settings;
    pub use crate::source::files::{invalid, read_lossily};
    pub use crate::source::git::sql_files_at;
    pub use crate::types::compiler::wrapper::run_if_wrapper;
}
