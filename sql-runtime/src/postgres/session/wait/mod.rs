//! Waiting for the server: for whom, for how long, and when to cancel.

pub(crate) mod backend;
pub(crate) mod caller;
pub(crate) mod durations;
pub(crate) mod limit;
