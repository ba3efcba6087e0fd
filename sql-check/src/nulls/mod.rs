//! Whether a column of a result can be NULL.
//!
//! The server prints the tree of each statement that it prepares, with views expanded. This module reads
//! that tree. Whatever it does not understand is [`Null::Unknown`].

mod builtins;
mod catalog;
mod conditions;
mod describer;
mod elements;
mod evaluate;
mod expressions;
mod null;
mod parts;
mod scope;
mod sources;
#[cfg(test)]
mod tests;
mod tree;
mod writes;

pub use self::describer::{Described, Describer};
pub use self::null::{Null, ValueNulls};
pub use self::parts::{PartFacts, Step};
pub use self::writes::{Cause, Unfilled};
