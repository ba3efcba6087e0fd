//! The files of a project: which there are, and what is in them.

pub mod comments;
pub mod files;
pub mod git;
pub mod modules;
pub mod search;
pub mod sources;
pub mod steps;
pub mod test_code;
