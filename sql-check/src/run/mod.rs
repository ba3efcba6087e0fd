//! One check, from the files to the report.

mod check;
mod project;
mod questions;
mod two_schemas;

pub use self::check::{Check, Options};
pub use self::project::Project;
