//! `sqltag migrate lint`: runs the new steps on a scratch database, and observes what they do.

mod advice;
mod catalog;
mod columns;
mod finding;
mod judge;
mod locks;
mod observer;
mod report;
mod run;
mod tables;
mod work;

pub use self::report::{LintCounts, LintReport};
pub use self::run::{LintOptions, lint};
