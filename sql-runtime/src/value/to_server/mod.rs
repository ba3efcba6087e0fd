//! From a `Value` to what the server expects in its place.

pub(crate) mod bind;
pub(crate) mod column;
pub(crate) mod parameter;
