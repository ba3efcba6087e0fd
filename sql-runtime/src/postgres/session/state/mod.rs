//! What is known of a session, and what the sessions of a pool share.

pub(crate) mod context;
pub(crate) mod nesting;
pub(crate) mod session;
pub(crate) mod shared;
