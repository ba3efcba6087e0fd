//! From what the server has sent to a Rust value.

pub(crate) mod decode;
pub(crate) mod from_column;
pub mod newtype;
