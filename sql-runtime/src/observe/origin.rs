//! Where a statement runs.

use std::sync::atomic::{AtomicU64, Ordering};

/// The connection that a statement runs on.
pub(crate) struct Origin {
    pub(crate) connection_id: u64,
    pub(crate) database: String,
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) trace_values: bool,
}

impl Origin {
    /// An origin with a new connection id, and no database, host or port.
    pub(crate) fn unknown(trace_values: bool) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let connection_id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        Self { connection_id, database: String::new(), host: String::new(), port: 0, trace_values }
    }
}
