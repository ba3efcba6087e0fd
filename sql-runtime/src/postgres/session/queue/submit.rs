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

/// Has a connection carry out `work`, and waits for its result.
pub(crate) async fn run_job<T, F>(target: &impl Submit, limit: Limit, work: F) -> Result<T>
where
    T: Send + 'static,
    F: for<'a, 'c> FnOnce(&'a mut Session<'c>, &'a Arc<Inbox>) -> BoxFuture<'a, Result<T>>,
    F: Send + 'static,
{
    let (sender, mut receiver) = oneshot::channel();
    let work = job(|session, inbox| {
        let send = |output| drop(sender.send(output));
        work(session, inbox).map(|output| output.map(send).map(|()| Rows::default())).boxed()
    });
    target.submit(work, limit)?.await?;
    receiver.try_recv().map_err(|_| unanswered())
}
