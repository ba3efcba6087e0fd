//! Other tools' histories.

pub(crate) mod tools;
