//! Whether a column of a result can be NULL.
//!
//! The server prints the tree of each statement that it prepares, with views expanded. This module reads
//! that tree. Whatever it does not understand is [`Null::Unknown`].

mod catalog;
mod conditions;
mod describer;
mod expressions;
mod null;
mod scope;
#[cfg(test)]
mod tests;
mod tree;

pub use self::describer::{Described, Describer};
pub use self::null::Null;
