//! How long to wait for the server.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep_until};

use crate::error::{Error, ErrorKind};
use crate::query::SqlQuery;

#[derive(Debug, Clone, Copy)]
pub(super) struct Limit {
    length: Duration,
    /// A query's own timeout is one deadline for all of it. The default starts anew for each reply.
    deadline: Option<Instant>,
}

impl Limit {
    pub(super) fn each(length: Duration) -> Self {
        Self { length, deadline: None }
    }

    #[inline]
    pub(super) fn of(query: &SqlQuery, default: Duration) -> Self {
        match query.time_limit() {
            Some(length) => Self { length, deadline: Instant::now().checked_add(length) },
            None => Self::each(default),
        }
    }

    /// The time until the query's own deadline, if it has one.
    pub(super) fn left(self) -> Option<Duration> {
        Some(self.deadline?.saturating_duration_since(Instant::now()))
    }

    pub(super) fn exceeded(self) -> Error {
        let hint =
            "if it needs longer, raise the query's `timeout` or the pool's `statement_timeout`";
        Error::new(ErrorKind::Timeout, format!("the statement was stopped after {:?}", self.length))
            .with_hint(hint)
    }

    /// `None` if the time runs out. Work that is ready at once costs no timer.
    #[inline]
    pub(super) async fn wait<F: Future>(self, mut work: Pin<&mut F>) -> Option<F::Output> {
        let mut timer = pin!(None::<Sleep>);
        poll_fn(|cx| {
            if let Poll::Ready(output) = work.as_mut().poll(cx) {
                return Poll::Ready(Some(output));
            }
            if timer.is_none() {
                timer.set(
                    self.deadline
                        .or_else(|| Instant::now().checked_add(self.length))
                        .map(sleep_until),
                );
            }
            timer.as_mut().as_pin_mut().map_or(Poll::Pending, |timer| timer.poll(cx).map(|()| None))
        })
        .await
    }
}
