//! The work of a borrowed connection, which no task can do for it.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use futures_util::future::BoxFuture;

/// While it is polled, the handles of that connection get their answers. The default does nothing.
#[derive(Default)]
pub struct Serving<'a> {
    /// `None` once it has ended.
    worker: Option<BoxFuture<'a, ()>>,
    /// Has the worker end, after what has been asked of it.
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

    /// Serves during `work`, and then until the connection is the program's again.
    pub(crate) async fn until<T>(mut self, work: impl Future<Output = T>) -> T {
        let output = self.during(work).await;
        if let (Some(worker), Some(stop)) = (self.worker, self.stop) {
            stop();
            worker.await;
        }
        output
    }
}
