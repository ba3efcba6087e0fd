//! Rust types that are written and read in a way of their own.

pub(crate) mod duration;
#[cfg(feature = "serde_json")]
pub(crate) mod json;
#[cfg(feature = "serde_json")]
mod json_numbers;
pub(crate) mod range;
#[cfg(feature = "serde_json")]
pub(crate) mod serialized;
