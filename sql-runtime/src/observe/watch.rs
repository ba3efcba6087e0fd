//! Delivers events, and makes sure that each start has one end.

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use tracing::Span;

use super::{Observer, Origin, QueryEnd, QueryOutcome, QueryStart, span};
use crate::error::{Error, Result};
use crate::query::SqlQuery;

type List = Arc<[Arc<dyn Observer>]>;

/// The observers of one pool.
#[derive(Default)]
pub(crate) struct Observers {
    any: AtomicBool,
    list: RwLock<List>,
}

impl Observers {
    pub(crate) fn add(&self, observer: Arc<dyn Observer>) {
        let mut list = self.list.write().unwrap_or_else(PoisonError::into_inner);
        *list = list.iter().cloned().chain([observer]).collect();
        self.any.store(true, Ordering::Release);
    }

    #[inline]
    fn list(&self) -> Option<List> {
        self.any
            .load(Ordering::Acquire)
            .then(|| self.list.read().unwrap_or_else(PoisonError::into_inner).clone())
    }

    pub(crate) fn tell(&self, event: impl Fn(&dyn Observer)) {
        tell(self.list().as_ref(), event);
    }
}

fn tell(list: Option<&List>, event: impl Fn(&dyn Observer)) {
    for observer in list.into_iter().flat_map(|list| list.iter()) {
        // The panic hook has reported an observer's panic, which must not break the connection.
        let _ = catch_unwind(AssertUnwindSafe(|| event(&**observer)));
    }
}

/// All that is known of a statement when it is sent.
pub(crate) struct Started {
    pub(crate) query: SqlQuery,
    pub(crate) origin: Arc<Origin>,
    pub(crate) transaction_id: Option<u64>,
    pub(crate) pool_wait: Duration,
    pub(crate) at: Instant,
}

/// A statement between its start and its end. Dropping it reports the statement as dropped.
#[derive(Default)]
pub(crate) struct Watch(Option<Box<Watched>>);

struct Watched {
    /// The observers that saw the start. An observer that is added later sees no end.
    observers: Option<List>,
    span: Span,
    start: QueryStart,
    started: Instant,
    rows: u64,
    is_stream: bool,
}

impl Watch {
    /// Whether there is an observer or an enabled span. Check this before building a query to
    /// report.
    #[inline]
    pub(crate) fn is_wanted(observers: &Observers) -> bool {
        observers.any.load(Ordering::Acquire)
            || tracing::span_enabled!(target: "sqltag", tracing::Level::INFO)
    }

    /// Without a `parent`, its span is a child of the current one.
    pub(crate) fn start(observers: &Observers, started: Started, parent: Option<&Span>) -> Self {
        let observers = observers.list();
        // This may be another thread than the parent's, with another subscriber.
        let under_parent = parent.and_then(|parent| {
            parent.with_subscriber(|(_, subscriber)| {
                tracing::dispatcher::with_default(subscriber, || parent.in_scope(span::open))
            })
        });
        let span = under_parent.unwrap_or_else(span::open);
        let wanted = observers.is_some() || !span.is_disabled();
        Self(wanted.then(|| Watched::start(observers, span, started)))
    }

    pub(super) fn of_stream(mut self) -> Self {
        self.0.iter_mut().for_each(|watched| watched.is_stream = true);
        self
    }

    #[inline]
    pub(crate) fn count(&mut self, rows: u64) {
        if let Some(watched) = &mut self.0 {
            watched.rows += rows;
        }
    }

    pub(crate) fn end<T>(&mut self, result: &Result<T>) {
        self.end_at(Instant::now(), result);
    }

    pub(super) fn end_at<T>(&mut self, at: Instant, result: &Result<T>) {
        if let Some(watched) = self.0.take() {
            let outcome =
                if result.is_ok() { QueryOutcome::Succeeded } else { QueryOutcome::Failed };
            watched.end(at, outcome, result.as_ref().err());
        }
    }
}

impl Watched {
    fn start(observers: Option<List>, span: Span, started: Started) -> Box<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let Started { query, origin, transaction_id, pool_wait, at } = started;
        let start = QueryStart {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            connection_id: origin.connection_id,
            transaction_id,
            pool_wait,
            masked: match query.masked_text() {
                Cow::Owned(masked) => Some(masked),
                Cow::Borrowed(_) => None,
            },
            query,
        };
        if !span.is_disabled() {
            span::record_start(&span, &start, &origin);
        }
        tell(observers.as_ref(), |observer| observer.query_start(&start));
        Box::new(Self { observers, span, start, started: at, rows: 0, is_stream: false })
    }

    fn end(&self, at: Instant, outcome: QueryOutcome, error: Option<&Error>) {
        let duration = at.saturating_duration_since(self.started);
        let end = QueryEnd { query: &self.start, duration, rows: self.rows, outcome, error };
        if !self.span.is_disabled() {
            span::record_end(&self.span, &end, self.is_stream);
        }
        self.span.in_scope(|| tell(self.observers.as_ref(), |observer| observer.query_end(&end)));
    }
}

impl Drop for Watch {
    #[inline]
    fn drop(&mut self) {
        if let Some(watched) = self.0.take() {
            watched.end(Instant::now(), QueryOutcome::Dropped, None);
        }
    }
}
