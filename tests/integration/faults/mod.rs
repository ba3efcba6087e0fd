//! Dropped futures, timeouts and lost connections.

mod cancellation;
mod drop_at_each_poll;
mod pipeline_timeouts;
mod transactions_under_faults;
mod writes_under_faults;
