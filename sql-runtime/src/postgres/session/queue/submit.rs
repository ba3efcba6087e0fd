//! The caller's side of a request.

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::oneshot;

use super::inbox::{Inbox, Work};
use crate::error::Result;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::caller::{Answer, unanswered};
use crate::postgres::session::wait::limit::Limit;
use crate::row::Rows;

/// A way to a connection: the pool, or a handle that holds one.
pub(crate) trait Submit: Sync {
    /// Queues the work now. A deadline in `limit` covers its wait too.
    fn submit(&self, work: Work, limit: Limit) -> Result<Answer>;
}

/// Work of several steps, whose result is the answer.
pub(crate) fn job<F>(work: F) -> Work
where
    F: for<'a, 'c> FnOnce(&'a mut Session<'c>, &'a Arc<Inbox>) -> BoxFuture<'a, Result<Rows>>,
    F: Send + 'static,
{
    Work::Job(Box::new(work))
}

/// Work with a result of another type, which is handed over once the answer is `Ok`.
pub(crate) fn job_with_output<T, F>(work: F) -> (Work, Output<T>)
where
    T: Send + 'static,
    F: for<'a, 'c> FnOnce(&'a mut Session<'c>, &'a Arc<Inbox>) -> BoxFuture<'a, Result<T>>,
    F: Send + 'static,
{
    let (sender, receiver) = oneshot::channel();
    let work = job(|session, inbox| {
        let output = work(session, inbox);
        output
            .map(|output| output.map(|output| drop(sender.send(output))).map(|()| Rows::default()))
            .boxed()
    });
    (work, Output(receiver))
}

pub(crate) struct Output<T>(oneshot::Receiver<T>);

impl<T> Output<T> {
    pub(crate) fn take(mut self) -> Result<T> {
        self.0.try_recv().map_err(|_| unanswered())
    }
}

/// Has a connection carry out `work`, and waits for its result.
pub(crate) async fn run_job<T, F>(target: &impl Submit, limit: Limit, work: F) -> Result<T>
where
    T: Send + 'static,
    F: for<'a, 'c> FnOnce(&'a mut Session<'c>, &'a Arc<Inbox>) -> BoxFuture<'a, Result<T>>,
    F: Send + 'static,
{
    let (work, output) = job_with_output(work);
    target.submit(work, limit)?.await?;
    output.take()
}
