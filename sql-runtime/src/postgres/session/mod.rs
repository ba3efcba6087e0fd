//! One connection at work: order, transactions, deadlines, cancelling and the reset.

pub(super) mod block;
pub(super) mod limit;
pub(super) mod link;
pub(super) mod pipeline;
pub(super) mod run;
pub(super) mod state;
pub(super) mod stream;
