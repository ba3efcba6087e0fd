//! Lets a caller decode the first rows of a large result while the server is sending the rest.

use std::sync::Arc;
use std::task::Waker;

use parking_lot::Mutex;

use super::{Batch, Rows};

/// Batches that are handed over ahead of their statement's result. The connection never waits for
/// them to be taken.
#[derive(Clone, Default)]
pub(crate) struct EarlyRows(Arc<Mutex<(Rows, Option<Waker>)>>);

impl EarlyRows {
    pub(crate) fn push(&self, batch: Batch) {
        let mut shared = self.0.lock();
        shared.0.push_batch(batch);
        let waker = shared.1.take();
        drop(shared);
        if let Some(waker) = waker {
            waker.wake();
        }
    }

    /// Takes those that are there, and has `waker` woken at the next.
    pub(crate) fn take(&self, waker: &Waker) -> Rows {
        std::mem::replace(&mut *self.0.lock(), (Rows::default(), Some(waker.clone()))).0
    }
}
