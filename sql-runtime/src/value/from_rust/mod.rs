//! From a Rust value to a `Value`.

pub(crate) mod composite;
pub(crate) mod foreign;
pub(crate) mod hole;
pub(crate) mod labels;
pub(crate) mod list;
pub(crate) mod native;
pub(crate) mod to_value;
