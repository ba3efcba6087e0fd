//! The README and the docs, as tests. It is a package of its own, so that an edit of a page
//! rebuilds nothing else.

#![cfg(test)]

mod links;
mod recipes;
mod snippets;

#[allow(dead_code, reason = "the integration tests use the rest")]
#[path = "../../integration/support"]
mod support {
    pub mod expect;
    pub mod fixture;
    pub mod process;
}
