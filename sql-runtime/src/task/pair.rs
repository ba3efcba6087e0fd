//! Runs two futures as one task: a reader, which moves bytes, and a worker, which keeps time.
//!
//! The task runs on the runtime of its latest caller, so that a reply crosses no thread. If that
//! runtime ends or stops polling it, the task moves to the background.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use futures_util::task::AtomicWaker;
use tokio::runtime::{self, Handle};

use super::alarm::Alarm;
use super::threads::Threads;
use super::turns::{Job, READER, Turns, Unfinished, WORKER};

/// How often a task that has work to do is checked on.
pub(crate) const TICK: Duration = Duration::from_millis(250);

/// How long a runtime may then take to poll it.
const PATIENCE: Duration = Duration::from_millis(50);

pub(crate) struct Task {
    turns: Turns<runtime::Id>,
    /// If it is set, it rings within a [`TICK`].
    alarm: Arc<Alarm>,
    /// The caller that polls the worker, if the task is never started.
    pub(super) host: AtomicWaker,
    threads: &'static Threads,
    is_hosted: bool,
}

impl Task {
    pub(crate) fn new(threads: &'static Threads) -> Arc<Self> {
        Self::with_host(threads, false)
    }

    /// With `is_hosted`, its worker is to be polled by a caller, and not started.
    pub(super) fn with_host(threads: &'static Threads, is_hosted: bool) -> Arc<Self> {
        let (turns, alarm, host) = (Turns::new(), Arc::new(Alarm::new()), AtomicWaker::new());
        let task = Arc::new(Self { turns, alarm, host, threads, is_hosted });
        threads.timers.spawn(watch(Arc::downgrade(&task), task.alarm.clone()));
        task
    }

    /// Neither future may use the timers of its runtime, which may have none.
    pub(crate) fn start(self: &Arc<Self>, reader: Job, worker: Job, runtime: &Handle) {
        self.turns.start(reader, worker);
        self.move_to(runtime);
    }

    pub(crate) fn threads(&self) -> &'static Threads {
        self.threads
    }

    #[inline]
    fn wake(&self, bit: u8) {
        if self.is_hosted {
            self.host.wake();
        } else if self.turns.wake(bit) {
            self.wake_worker_soon();
        }
    }

    #[inline]
    pub(crate) fn wake_worker(&self) {
        self.wake(WORKER);
    }

    pub(crate) fn wake_reader(&self) {
        self.wake(READER);
    }

    /// Gives the task one turn on this thread, which is one of its runtime's. That saves a trip
    /// through the scheduler. The caller is not needed afterwards.
    #[inline]
    pub(crate) fn run_worker_now(&self) {
        if self.is_hosted {
            self.host.wake();
        } else if let Err(Unfinished) = self.turns.run_worker() {
            self.wake_worker_soon();
        }
    }

    /// Schedules a poll of the worker within one [`TICK`]. Free if one is scheduled.
    #[inline]
    pub(crate) fn wake_worker_soon(&self) {
        if !self.alarm.is_set() {
            self.alarm.ring_by(Instant::now() + TICK);
        }
    }

    /// Schedules a poll of the worker within one [`TICK`], and no later than `time`.
    pub(crate) fn wake_worker_by(&self, time: Instant) {
        self.alarm.ring_by(time.min(Instant::now() + TICK));
    }

    /// For the worker: waits for `work`, and gives up at `end`, even if its runtime has stopped.
    pub(crate) async fn wait_until<T>(
        &self,
        end: Option<Instant>,
        work: impl Future<Output = T>,
    ) -> Option<T> {
        let mut work = pin!(work);
        poll_fn(|cx| {
            let poll = work.as_mut().poll(cx).map(Some);
            match end {
                _ if poll.is_ready() => {}
                Some(end) if end <= Instant::now() => return Poll::Ready(None),
                Some(end) => self.wake_worker_by(end),
                None => self.wake_worker_soon(),
            }
            poll
        })
        .await
    }

    #[inline]
    pub(crate) fn move_to(self: &Arc<Self>, runtime: &Handle) {
        if !self.is_hosted
            && let Some(number) = self.turns.move_to(runtime.id())
        {
            let runner = Runner { task: self.clone(), number };
            if runtime.id() == self.threads.background().id() {
                self.threads.spawn(runner).detach();
            } else {
                runtime.spawn(runner);
                self.wake_worker_soon();
            }
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.alarm.ring_by(Instant::now());
    }
}

/// Wakes the worker when its alarm rings, and moves the task if nobody polls it then.
async fn watch(task: Weak<Task>, alarm: Arc<Alarm>) {
    loop {
        alarm.rung().await;
        let Some(task) = task.upgrade() else { return };
        let before = task.turns.turns_taken();
        task.host.wake();
        if task.turns.wake(WORKER) {
            task.threads.after(PATIENCE, move || {
                let now = task.turns.turns_taken();
                if now.is_some() && now == before {
                    task.move_to(task.threads.background());
                } else if before.is_none() {
                    // A turn ended between the two looks, so the count tells nothing.
                    task.wake_worker_soon();
                }
            });
        }
    }
}

/// The waker of one of the two futures.
struct PartWaker(Arc<Task>, u8);

impl Wake for PartWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.0.wake(self.1);
    }
}

/// The task as one runtime sees it. It ends when the task moves on.
struct Runner {
    task: Arc<Task>,
    number: u64,
}

impl Future for Runner {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let waker_for = |bit| Waker::from(Arc::new(PartWaker(self.task.clone(), bit)));
        self.task.turns.poll(self.number, cx.waker(), waker_for).unwrap_or_else(|Unfinished| {
            self.task.wake_worker_soon();
            Poll::Pending
        })
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        if self.task.turns.leave(self.number) {
            self.task.move_to(self.task.threads.background());
        }
    }
}
