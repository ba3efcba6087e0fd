//! From a `Value` to what the server expects in its place.

pub(crate) mod bind;
pub(crate) mod column;
mod composite;
pub(crate) mod encoded;
pub(crate) mod parameter;
