//! How requests reach a connection.

pub(crate) mod inbox;
pub(crate) mod submit;
