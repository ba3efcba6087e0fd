//! Watching what a pool does: timings, counts, errors and the server's notices.
//!
//! An [`Observer`] sees every statement that reaches the server or gets no connection, and cannot
//! change any. Without one, each statement is still a [`tracing`] span named `query`, with OpenTelemetry's database
//! fields.
//!
//! ```
//! use std::sync::{Arc, Mutex};
//! use sqltag::observe::{Observer, QueryEnd};
//! use sqltag::prelude::*;
//!
//! #[derive(Default)]
//! struct Log(Mutex<Vec<String>>);
//!
//! impl Observer for Log {
//!     fn query_end(&self, end: &QueryEnd<'_>) {
//!         self.0.lock().unwrap().push(format!("{}: {} row", end.query().sql(), end.rows()));
//!     }
//! }
//!
//! # #[tokio::main] async fn main() -> sqltag::Result<()> {
//! # let test = sqltag::testing::TestDb::new().await?;
//! # let pool = test.pool();
//! let log = Arc::new(Log::default());
//! pool.observe(log.clone());
//! pool.query(sql!("SELECT {}", 42)).await?;
//! assert_eq!(*log.0.lock().unwrap(), ["SELECT $1: 1 row"]);
//! # Ok(()) }
//! ```

mod events;
mod origin;
mod relay;
mod span;
mod transaction_span;
mod watch;

use std::sync::Arc;
use std::time::Duration;

pub use self::events::{
    Notice, QueryEnd, QueryOutcome, QueryStart, TransactionEnd, TransactionOutcome,
};
pub(crate) use self::origin::Origin;
pub(crate) use self::relay::{Reporter, Reports, relay};
pub(crate) use self::transaction_span::TransactionSpan;
pub(crate) use self::watch::{Observers, Started, Watch};

/// Is told what a [`Pool`](crate::Pool) does. Attach one with [`Pool::observe`](crate::Pool::observe).
///
/// The methods run on the task that awaits the query, so keep them short. Notices, and work that
/// nobody awaits, are told on the connection's task. A panic in a method is caught.
#[allow(unused_variables, reason = "the names are documentation")]
pub trait Observer: Send + Sync + 'static {
    /// A statement is about to be sent, or has got no connection and is about to fail.
    fn query_start(&self, start: &QueryStart) {}

    /// A statement has succeeded, failed or been dropped. Each start has exactly one end.
    fn query_end(&self, end: &QueryEnd<'_>) {}

    /// An outermost transaction has ended.
    fn transaction_end(&self, end: &TransactionEnd) {}

    /// The server has sent a notice or a warning.
    fn notice(&self, notice: &Notice) {}
}

impl<O: Observer + ?Sized> Observer for Arc<O> {
    fn query_start(&self, start: &QueryStart) {
        O::query_start(self, start);
    }

    fn query_end(&self, end: &QueryEnd<'_>) {
        O::query_end(self, end);
    }

    fn transaction_end(&self, end: &TransactionEnd) {
        O::transaction_end(self, end);
    }

    fn notice(&self, notice: &Notice) {
        O::notice(self, notice);
    }
}

/// Logs a [`tracing`] warning for each slow statement, with its SQL and call site and no values.
///
/// ```
/// # use std::time::Duration;
/// # let pool = sqltag::Pool::new("host=localhost".parse()?);
/// pool.observe(sqltag::observe::SlowQueries::over(Duration::from_millis(250)));
/// # Ok::<(), sqltag::Error>(())
/// ```
#[derive(Debug, Clone, Copy)]
pub struct SlowQueries {
    threshold: Duration,
}

impl SlowQueries {
    /// Warns of statements that take this long or longer.
    pub fn over(threshold: Duration) -> Self {
        Self { threshold }
    }
}

impl Observer for SlowQueries {
    fn query_end(&self, end: &QueryEnd<'_>) {
        if end.duration() >= self.threshold {
            let location = end.query().location();
            tracing::warn!(
                target: "sqltag",
                {
                    duration = ?end.duration(),
                    db.query.text = end.query().sql(),
                    code.file.path = location.map(|location| location.file()),
                    code.line.number = location.map(|location| location.line()),
                },
                "slow query",
            );
        }
    }
}
