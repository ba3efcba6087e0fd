//! A `once` listener is used up only by an operation that succeeds and is committed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::client::Client;

/// The `once` listeners that one call has used up. Dropping this re-arms them.
#[derive(Default)]
pub(super) struct Spent(Vec<Arc<AtomicBool>>);

impl Spent {
    pub(super) fn add(&mut self, is_spent: Arc<AtomicBool>) {
        self.0.push(is_spent);
    }

    pub(super) fn keep_last(&mut self) {
        self.0.pop();
    }

    /// Keeps the listeners spent after a successful call: at once, or in a transaction, at its
    /// commit.
    pub(super) fn keep(mut self, db: &dyn Client) {
        if self.0.is_empty() {
            return;
        }
        match db.capabilities().transaction() {
            None => self.0.clear(),
            Some(tx) => tx.after_commit(Box::new(move |_| {
                let mut spent = self;
                spent.0.clear();
                Box::pin(async {})
            })),
        }
    }
}

impl Drop for Spent {
    fn drop(&mut self) {
        self.0.iter().for_each(|is_spent| is_spent.store(false, Ordering::Relaxed));
    }
}
