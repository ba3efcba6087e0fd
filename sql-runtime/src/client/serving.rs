//! Polls the worker of a borrowed connection from the caller's future, since no task can own it.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use futures_util::future::BoxFuture;

/// The worker of a borrowed connection. Requests on that connection are answered only while this is
/// polled. The default has no worker.
#[derive(Default)]
pub struct Serving<'a> {
    /// `None` once it has ended.
    worker: Option<BoxFuture<'a, ()>>,
    /// Tells the worker to stop after the requests that are already queued.
    stop: Option<Box<dyn FnOnce() + Send>>,
}

impl<'a> Serving<'a> {
    pub(crate) fn new(worker: BoxFuture<'a, ()>, stop: impl FnOnce() + Send + 'static) -> Self {
        Self { worker: Some(worker), stop: Some(Box::new(stop)) }
    }

    pub(crate) async fn during<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        poll_fn(|cx| {
            if let Poll::Ready(output) = work.as_mut().poll(cx) {
                return Poll::Ready(output);
            }
            self.worker.take_if(|worker| worker.as_mut().poll(cx).is_ready());
            Poll::Pending
        })
        .await
    }

    /// Polls the worker during `work`, then stops it and waits until it has released the
    /// connection.
    pub(crate) async fn until<T>(mut self, work: impl Future<Output = T>) -> T {
        let output = self.during(work).await;
        if let (Some(worker), Some(stop)) = (self.worker, self.stop) {
            stop();
            worker.await;
        }
        output
    }
}
