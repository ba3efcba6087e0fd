//! The library's own threads, which all pools of a process share.
//!
//! One thread runs timers and nothing else. Background work, which may call the program's code or
//! hash a password, borrows a thread for each poll, so that none of it can hold up the rest.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{OnceLock, mpsc};
use std::thread;
use std::time::Duration;

use async_task::{FallibleTask, Runnable};
use parking_lot::Mutex;
use tokio::runtime::{Builder, EnterGuard, Handle};
use tokio::time::{Sleep, Timeout};

use crate::error::{Error, ErrorKind, Result};

pub(crate) struct Threads {
    pub(super) timers: Handle,
    /// Watches the sockets of background work, and lends it threads.
    background: Handle,
}

impl Threads {
    /// The first call starts them, and they never end.
    pub(crate) fn get() -> Result<&'static Self> {
        static THREADS: OnceLock<Threads> = OnceLock::new();
        static STARTING: Mutex<()> = Mutex::new(());
        if let Some(threads) = THREADS.get() {
            return Ok(threads);
        }
        let _starting = STARTING.lock();
        if let Some(threads) = THREADS.get() {
            return Ok(threads);
        }
        let threads = Self { timers: start("sqltag-timers")?, background: start("sqltag")? };
        Ok(THREADS.get_or_init(|| threads))
    }

    /// The runtime that background work sees as its current one.
    pub(crate) fn background(&self) -> &Handle {
        &self.background
    }

    /// Runs `work` in the background. The result is `None` after a panic. Dropping it stops the
    /// work, unless it is detached.
    pub(crate) fn spawn<T: Send + 'static>(
        &'static self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> FallibleTask<T> {
        let (runnable, task) = async_task::spawn(work, |poll: Runnable| {
            // tokio panics if the system has no thread to spare. The poll then waits for the next.
            let spawn = || drop(self.background.spawn_blocking(|| poll.run()));
            let _ = catch_unwind(AssertUnwindSafe(spawn));
        });
        runnable.schedule();
        task.fallible()
    }

    /// Calls `ring` on the timers' thread, so it may do no more than wake a future.
    pub(crate) fn after(&self, delay: Duration, ring: impl FnOnce() + Send + 'static) {
        self.timers.spawn(async move {
            tokio::time::sleep(delay).await;
            ring();
        });
    }
}

fn start(name: &'static str) -> Result<Handle> {
    let (sender, receiver) = mpsc::channel();
    let run = move || {
        let mut builder = Builder::new_current_thread();
        match builder.enable_all().thread_name(name).max_blocking_threads(1 << 20).build() {
            Ok(runtime) => {
                let _ = sender.send(Ok(runtime.handle().clone()));
                runtime.block_on(std::future::pending())
            }
            Err(error) => drop(sender.send(Err(error))),
        }
    };
    let started = thread::Builder::new().name(name.into()).spawn(run);
    started.and_then(|_| receiver.recv().map_err(io::Error::other)?).map_err(|error| {
        let message = format!("cannot start the pool's thread: {error}");
        Error::new(ErrorKind::Io, message).caused_by(error.into())
    })
}

/// Timers that are made meanwhile are ours. Without our threads, they are the caller's.
fn use_own_timers() -> Option<EnterGuard<'static>> {
    Some(Threads::get().ok()?.timers.enter())
}

/// tokio's `sleep`, on any runtime and by the real clock.
pub(crate) fn sleep(length: Duration) -> Sleep {
    let _timers = use_own_timers();
    tokio::time::sleep(length)
}

/// tokio's `timeout`, on any runtime and by the real clock.
pub(crate) fn timeout<F: Future>(limit: Duration, work: F) -> Timeout<F> {
    let _timers = use_own_timers();
    tokio::time::timeout(limit, work)
}
