//! One connection's task. It owns the session, takes requests in order, and decides when to cancel.
//!
//! A caller puts a request in the connection's `inbox` and waits for the answer. The `worker`
//! carries it out on the session's `state`, and waits for the server through the `backend`.
//! So a caller that is dropped or never polled again holds nothing up.

pub(super) mod backend;
mod by_hand;
pub(super) mod caller;
mod context;
pub(super) mod cursor;
pub(super) mod durations;
pub(super) mod fault;
mod in_flight;
pub(super) mod inbox;
pub(super) mod limit;
pub(super) mod nesting;
pub(super) mod pipeline;
mod prepare_ahead;
mod preparing;
pub(super) mod run;
pub(super) mod shared;
pub(super) mod state;
pub(super) mod submit;
pub(super) mod transaction;
pub(super) mod worker;
