//! A listener that fires once is used up only by work that stays.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::client::Client;

/// The listeners that one call has used up. Dropping it gives them back.
#[derive(Default)]
pub(super) struct Spent(Vec<Arc<AtomicBool>>);

impl Spent {
    pub(super) fn add(&mut self, is_spent: Arc<AtomicBool>) {
        self.0.push(is_spent);
    }

    pub(super) fn keep_last(&mut self) {
        self.0.pop();
    }

    /// For when the call has succeeded. In a transaction, the commit has the last word.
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
