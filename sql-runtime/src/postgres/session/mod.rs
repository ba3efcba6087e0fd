//! One connection's task. It owns the session, takes requests in order, and decides when to cancel.
//!
//! A caller puts a request in the connection's `queue` and waits for the answer. The `worker`
//! carries it out. So a caller that is dropped or never polled again holds nothing up.

pub(super) mod fault;
mod handover;
pub(super) mod queue;
pub(super) mod run;
pub(super) mod state;
pub(super) mod transaction;
pub(super) mod wait;
pub(super) mod worker;
