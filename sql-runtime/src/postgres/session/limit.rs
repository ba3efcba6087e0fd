//! How long to wait for the server.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::task::AtomicWaker;
use tokio::time::{Instant, Sleep, sleep, sleep_until};

use crate::error::{Error, ErrorKind};
use crate::query::SqlQuery;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limit {
    length: Duration,
    /// A query's own timeout is one deadline for all of it. The default starts anew for each reply.
    deadline: Option<Instant>,
}

impl Limit {
    pub(crate) fn each(length: Duration) -> Self {
        Self { length, deadline: None }
    }

    #[inline]
    pub(crate) fn of(query: &SqlQuery, default: Duration) -> Self {
        match query.time_limit() {
            Some(length) => Self { length, deadline: Instant::now().checked_add(length) },
            None => Self::each(default),
        }
    }

    /// The time until the query's own deadline, if it has one.
    pub(crate) fn left(self) -> Option<Duration> {
        Some(self.deadline?.saturating_duration_since(Instant::now()))
    }

    pub(crate) fn exceeded(self) -> Error {
        let hint =
            "if it needs longer, raise the query's `timeout` or the pool's `statement_timeout`";
        Error::new(ErrorKind::Timeout, format!("the statement was stopped after {:?}", self.length))
            .with_hint(hint)
    }

    /// `None` if the time runs out. Work that is ready at once costs no timer, and with a long
    /// limit, neither does work that ends before the next tick.
    #[inline]
    pub(crate) async fn wait<F: Future>(
        self,
        ticker: &Ticker,
        mut work: Pin<&mut F>,
    ) -> Option<F::Output> {
        let (mut started, mut timer) = (None, None::<Pin<Box<Sleep>>>);
        poll_fn(|cx| {
            if let Poll::Ready(output) = work.as_mut().poll(cx) {
                return Poll::Ready(Some(output));
            }
            ticker.waiter.register(cx.waker());
            let ticks = ticker.ticks.load(Ordering::Acquire);
            let (since, first_tick) = *started.get_or_insert_with(|| (Instant::now(), ticks));
            if ticks == first_tick && self.deadline.is_none() && self.length > TICK {
                return Poll::Pending;
            }
            self.poll_timer(since, &mut timer, cx).map(|()| None)
        })
        .await
    }

    #[cold]
    fn poll_timer(
        self,
        since: Instant,
        timer: &mut Option<Pin<Box<Sleep>>>,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        let Some(deadline) = self.deadline.or(since.checked_add(self.length)) else {
            return Poll::Pending;
        };
        timer.get_or_insert_with(|| Box::pin(sleep_until(deadline))).as_mut().poll(cx)
    }
}

const TICK: Duration = Duration::from_secs(2);

/// Wakes the one who waits on a connection now and then, which is cheaper than a timer for each wait.
#[derive(Default)]
pub(crate) struct Ticker {
    ticks: AtomicU32,
    waiter: AtomicWaker,
}

impl Ticker {
    pub(crate) fn start() -> Arc<Self> {
        let ticker = Arc::<Self>::default();
        let weak = Arc::downgrade(&ticker);
        tokio::spawn(async move {
            while let Some(ticker) = weak.upgrade() {
                ticker.ticks.fetch_add(1, Ordering::Release);
                ticker.waiter.wake();
                drop(ticker);
                sleep(TICK).await;
            }
        });
        ticker
    }
}
