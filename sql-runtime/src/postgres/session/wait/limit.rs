//! How long a request may take.

use std::time::{Duration, Instant};

use crate::error::{Error, Fault};
use crate::postgres::session::fault::SessionFault;
use crate::query::SqlQuery;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limit {
    /// `None` stands for the connection's `statement_timeout`.
    length: Option<Duration>,
    /// A query's own timeout is one deadline for all of it. Other limits start anew at each reply.
    deadline: Option<Instant>,
}

impl Limit {
    pub(crate) const DEFAULT: Self = Self { length: None, deadline: None };

    pub(crate) fn each(length: Duration) -> Self {
        Self { length: Some(length), deadline: None }
    }

    /// The query's own timeout, from now on.
    #[inline]
    pub(crate) fn of(query: &SqlQuery) -> Self {
        let length = query.time_limit();
        Self { length, deadline: length.and_then(|length| Instant::now().checked_add(length)) }
    }

    #[inline]
    pub(crate) fn or(self, default: Duration) -> Self {
        Self { length: self.length.or(Some(default)), ..self }
    }

    #[inline]
    pub(crate) fn deadline(self) -> Option<Instant> {
        self.deadline
    }

    #[inline]
    pub(crate) fn has_passed(self) -> bool {
        self.deadline.is_some_and(|deadline| deadline <= Instant::now())
    }

    /// The time until the deadline.
    pub(crate) fn left(self) -> Option<Duration> {
        Some(self.deadline?.saturating_duration_since(Instant::now()))
    }

    /// When a wait that began at `start` is over.
    #[inline]
    pub(super) fn end_of_wait(self, start: Instant) -> Option<Instant> {
        self.deadline.or_else(|| start.checked_add(self.length?))
    }

    pub(crate) fn length(self) -> Duration {
        self.length.unwrap_or_default()
    }

    pub(crate) fn exceeded_in_queue(self) -> Error {
        self.exceeded()
            .with_hint("it was never sent: it was still waiting for others on its connection")
    }

    pub(super) fn exceeded(self) -> Error {
        SessionFault::TimedOut(self.length()).into_error()
    }
}
