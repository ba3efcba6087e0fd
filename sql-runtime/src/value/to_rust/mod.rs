//! From what the server has sent to a Rust value.

mod altered;
pub(crate) mod decode;
pub(crate) mod from_column;
pub mod newtype;
pub(crate) mod record;
