//! Tasks whose worker a caller polls. They are used again, since making or dropping one wakes the
//! timers' thread.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;

use parking_lot::Mutex;

use super::pair::Task;
use super::threads::Threads;

const MOST_IDLE: usize = 64;

static IDLE: Mutex<Vec<Arc<Task>>> = Mutex::new(Vec::new());

pub(crate) struct Hosted(Arc<Task>);

impl Hosted {
    pub(crate) fn new(threads: &'static Threads) -> Self {
        let idle = IDLE.lock().pop();
        Self(idle.unwrap_or_else(|| Task::with_host(threads, true)))
    }

    /// Whoever keeps it for longer than `self` can only wake a later worker needlessly.
    pub(crate) fn task(&self) -> Arc<Task> {
        self.0.clone()
    }

    /// Polls a worker that cannot be spawned, as a part of the caller's future.
    pub(crate) async fn host<T>(&self, worker: impl Future<Output = T>) -> T {
        let mut worker = pin!(worker);
        poll_fn(|cx| {
            self.0.host.register(cx.waker());
            worker.as_mut().poll(cx)
        })
        .await
    }
}

impl Drop for Hosted {
    fn drop(&mut self) {
        drop(self.0.host.take());
        let mut idle = IDLE.lock();
        if idle.len() < MOST_IDLE {
            idle.push(self.0.clone());
        }
    }
}
