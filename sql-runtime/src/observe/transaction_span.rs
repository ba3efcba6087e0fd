//! The `tracing` span of a transaction, which is the parent of its statements' spans.

use std::sync::Arc;

use parking_lot::Mutex;
use tracing::Span;

use super::span;
use crate::error::Error;

/// All handles of a transaction share it. It ends with the transaction, whichever handles are left.
#[derive(Clone, Default)]
pub(crate) struct TransactionSpan(Option<Arc<Mutex<Span>>>);

impl TransactionSpan {
    /// A child of the current span.
    #[inline]
    pub(crate) fn open() -> Self {
        let span = span::open_transaction();
        Self((!span.is_disabled()).then(|| Arc::new(Mutex::new(span))))
    }

    /// `None` if the span is disabled or has ended.
    #[inline]
    pub(crate) fn get(&self) -> Option<Span> {
        Some(self.0.as_ref()?.lock().clone()).filter(|span| !span.is_disabled())
    }

    /// A rollback that was asked for is no error.
    #[inline]
    pub(crate) fn end(&self, is_committed: Result<bool, &Error>) {
        if let Some(span) = &self.0 {
            let span = std::mem::replace(&mut *span.lock(), Span::none());
            span::record_transaction_end(&span, is_committed);
        }
    }
}
