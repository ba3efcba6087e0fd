//! Lets a caller leave out rows of a result, or decode the first while the server is sending the rest.

use std::sync::Arc;
use std::task::Waker;

use parking_lot::Mutex;

use super::{Batch, Rows};

/// How many rows of a result the caller has use for. The others are only counted.
#[derive(Clone)]
pub enum KeptRows {
    All,
    /// All rows. Full batches go to the `EarlyRows`, and the result holds only the last batch.
    Early(EarlyRows),
    /// The first two rows, which is enough to tell one row from several.
    Two,
    None,
}

/// Batches that are handed over ahead of their statement's result. The connection never waits for
/// them to be taken.
#[derive(Clone, Default)]
pub struct EarlyRows(Arc<Mutex<(Rows, Option<Waker>)>>);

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

    /// Takes the buffered rows, and registers `waker` for the next batch.
    pub(crate) fn take(&self, waker: &Waker) -> Rows {
        std::mem::replace(&mut *self.0.lock(), (Rows::default(), Some(waker.clone()))).0
    }
}
