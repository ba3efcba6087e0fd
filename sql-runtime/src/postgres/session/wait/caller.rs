//! The two ends of one request's answer.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use tokio::sync::oneshot;
use tracing::Span;

use crate::error::{Error, Fault, Result};
use crate::observe::{Observers, Reporter, Reports, Watch, relay};
use crate::postgres::session::fault::SessionFault;
use crate::row::Rows;

/// Whoever made a request, as the connection sees them.
#[derive(Default)]
pub(crate) struct Caller {
    /// `None` if nobody waits.
    answer: Option<oneshot::Sender<Result<Rows>>>,
    reporter: Reporter,
}

/// The result of a request. Dropping it tells the connection that nobody needs the work any more.
pub(crate) struct Answer {
    receiver: oneshot::Receiver<Result<Rows>>,
    reports: Reports,
}

impl Caller {
    #[inline]
    pub(crate) fn new(observers: &Arc<Observers>) -> (Self, Answer) {
        Self::under(observers, None)
    }

    /// `parent` is the span of its transaction.
    #[inline]
    pub(crate) fn under(observers: &Arc<Observers>, parent: Option<Span>) -> (Self, Answer) {
        let (sender, receiver) = oneshot::channel();
        let (reporter, reports) = relay(observers, parent);
        (Self { answer: Some(sender), reporter }, Answer { receiver, reports })
    }

    /// For work that runs to its end with nobody waiting.
    pub(crate) fn nobody(observers: &Arc<Observers>, parent: Option<Span>) -> Self {
        Self { answer: None, reporter: Reporter::without_caller(observers, parent) }
    }

    #[inline]
    pub(crate) fn has_left(&self) -> bool {
        self.answer.as_ref().is_some_and(oneshot::Sender::is_closed)
    }

    /// Ready once it has left.
    pub(crate) fn poll_left(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.answer.as_mut().map_or(Poll::Pending, |answer| answer.poll_closed(cx))
    }

    #[inline]
    pub(crate) fn reporter(&self) -> &Reporter {
        &self.reporter
    }

    pub(crate) fn replace_reporter(&mut self, reporter: Reporter) -> Reporter {
        std::mem::replace(&mut self.reporter, reporter)
    }

    #[inline]
    pub(crate) fn answer(self, result: Result<Rows>) {
        if let Some(answer) = self.answer {
            let _ = answer.send(result);
        }
    }
}

impl Answer {
    /// Takes over reporting the end of the statement that the request has left open.
    pub(crate) fn take_watch(&mut self) -> Watch {
        self.reports.take_watch()
    }
}

impl Future for Answer {
    type Output = Result<Rows>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<Rows>> {
        let result = Pin::new(&mut self.receiver).poll(cx);
        // After the result, so that none of its events is left behind.
        if result.is_ready() {
            self.reports.finish();
        } else {
            self.reports.deliver(cx.waker());
        }
        result.map(|result| result.unwrap_or_else(|_| Err(unanswered())))
    }
}

pub(crate) fn unanswered() -> Error {
    SessionFault::Unanswered.into_error().with_outcome_unknown(true)
}
