//! Sends a request without waiting for its reply. The driver sends at the first poll of a future.

use std::task::{Context, Poll, Waker};

use futures_util::FutureExt;
use tokio_postgres::Client;

/// Sends a request now, and leaves its reply for later.
pub(crate) fn send_now<F: Future>(request: F) -> impl Future<Output = F::Output> {
    let mut request = Box::pin(request);
    let first_poll = request.as_mut().poll(&mut Context::from_waker(Waker::noop()));
    async move {
        match first_poll {
            Poll::Ready(reply) => reply,
            Poll::Pending => request.await,
        }
    }
}

/// Sends SQL whose reply nobody waits for.
pub(crate) fn send_and_forget(client: &Client, sql: &str) {
    client.batch_execute(sql).now_or_never();
}
