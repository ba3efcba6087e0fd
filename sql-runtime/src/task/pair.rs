//! Runs a connection's two futures as one task: the reader, which moves bytes, and the worker.
//!
//! The task runs on the runtime of its latest caller, so that a reply crosses no thread. If that
//! runtime ends or stops polling it, the task moves to the background runtime.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::runtime::{self, Handle};

use super::alarm::Alarm;

/// How often a task that has work to do is looked in on.
pub(crate) const TICK: Duration = Duration::from_millis(250);

/// How long a runtime may then take to poll it.
const PATIENCE: Duration = Duration::from_millis(50);

/// How often the two futures take turns before other tasks get theirs.
const TURNS: usize = 32;

// The bits of `Signal::state`: who was woken, and whether the task is being polled.
const READER: u8 = 1;
const WORKER: u8 = 2;
const POLLING: u8 = 4;

pub(crate) struct Task {
    /// `None` once both have ended, or one has panicked.
    futures: Mutex<Option<Box<[Part; 2]>>>,
    /// Where it runs, and how often it has moved.
    runtime: Mutex<Option<runtime::Id>>,
    moves: AtomicU64,
    /// The count of moves when a runner last began to poll it.
    arrivals: AtomicU64,
    signal: Arc<Signal>,
    was_polled: AtomicBool,
    has_ended: AtomicBool,
    background: &'static Handle,
    /// Whether a [`Host`] polls the worker, so that no runtime does.
    is_hosted: bool,
}

struct Part {
    bit: u8,
    future: Option<BoxFuture<'static, ()>>,
    waker: Waker,
}

struct Signal {
    state: AtomicU8,
    runner: Mutex<Waker>,
    /// If it is set, it rings within a [`TICK`].
    alarm: Alarm,
}

impl Signal {
    /// A wake that one future causes in the other costs no trip through the scheduler.
    #[inline]
    fn wake(&self, part: u8) {
        if self.state.fetch_or(part, SeqCst) & POLLING == 0 {
            self.runner.lock().wake_by_ref();
            self.look_in_later();
        }
    }

    #[inline]
    fn look_in_later(&self) {
        if !self.alarm.is_set() {
            self.alarm.ring_by(Instant::now() + TICK);
        }
    }
}

struct PartWaker(Arc<Signal>, u8);

impl Wake for PartWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.0.wake(self.1);
    }
}

impl Task {
    pub(crate) fn new(background: &'static Handle) -> Arc<Self> {
        Self::build(background, false)
    }

    /// One whose worker is polled as part of a caller's future.
    pub(crate) fn for_caller(background: &'static Handle) -> (Arc<Self>, Host) {
        let task = Self::build(background, true);
        background.spawn(task.clone().keep_going());
        (task.clone(), Host(task))
    }

    fn build(background: &'static Handle, is_hosted: bool) -> Arc<Self> {
        let signal = Signal {
            state: AtomicU8::new(0),
            runner: Mutex::new(Waker::noop().clone()),
            alarm: Alarm::new(),
        };
        Arc::new(Self {
            futures: Mutex::default(),
            runtime: Mutex::default(),
            moves: AtomicU64::new(0),
            arrivals: AtomicU64::new(0),
            signal: Arc::new(signal),
            was_polled: AtomicBool::new(false),
            has_ended: AtomicBool::new(false),
            background,
            is_hosted,
        })
    }

    /// Neither future may use a runtime's timers. The worker is also polled when the reader ends.
    pub(crate) fn start(
        self: &Arc<Self>,
        reader: BoxFuture<'static, ()>,
        worker: BoxFuture<'static, ()>,
    ) {
        let part = |bit, future| Part { bit, future: Some(future), waker: Waker::noop().clone() };
        *self.futures.lock() = Some(Box::new([part(READER, reader), part(WORKER, worker)]));
        self.move_to(self.background);
        self.background.spawn(self.clone().keep_going());
    }

    pub(crate) fn background(&self) -> &'static Handle {
        self.background
    }

    #[inline]
    pub(crate) fn wake_worker(&self) {
        self.signal.wake(WORKER);
    }

    /// Gives the task one turn on this thread, which is one of its runtime's. That sends a request
    /// without a trip through the scheduler. The caller is not needed afterwards.
    #[inline]
    pub(crate) fn run_worker_now(&self) {
        let Some(mut futures) = self.futures.try_lock() else { return self.wake_worker() };
        let Some(parts) =
            futures.as_mut().filter(|_| self.arrivals.load(SeqCst) == self.moves.load(SeqCst))
        else {
            return self.wake_worker();
        };
        if !self.take_turn(parts, WORKER) {
            *futures = None;
            self.wake_worker();
        }
    }

    #[inline]
    pub(crate) fn wake_reader(&self) {
        self.signal.wake(READER);
    }

    /// Schedules a poll of the worker within one [`TICK`]. Free if one is scheduled.
    #[inline]
    pub(crate) fn wake_worker_soon(&self) {
        self.signal.look_in_later();
    }

    /// Schedules a poll of the worker within one [`TICK`], and no later than `time`.
    pub(crate) fn wake_worker_by(&self, time: Instant) {
        self.signal.alarm.ring_by(time.min(Instant::now() + TICK));
    }

    /// Returns whether that is a move.
    #[inline]
    pub(crate) fn move_to(self: &Arc<Self>, runtime: &Handle) -> bool {
        let mut current = self.runtime.lock();
        if current.replace(runtime.id()) == Some(runtime.id()) || self.is_hosted {
            return false;
        }
        let moves = self.moves.fetch_add(1, SeqCst) + 1;
        let runner = Runner { task: self.clone(), moves };
        // A runtime that is shutting down drops the runner at once, which takes this lock.
        drop(current);
        runtime.spawn(runner);
        self.signal.look_in_later();
        true
    }

    /// Wakes the worker when its alarm rings, and sees to it that someone polls it then.
    async fn keep_going(self: Arc<Self>) {
        loop {
            self.signal.alarm.rung().await;
            if self.has_ended.load(SeqCst) {
                return;
            }
            self.was_polled.store(false, SeqCst);
            self.signal.state.fetch_or(WORKER, SeqCst);
            self.signal.runner.lock().wake_by_ref();
            let task = self.clone();
            self.background.spawn(async move {
                tokio::time::sleep(PATIENCE).await;
                if !task.was_polled.load(SeqCst) {
                    task.move_to(task.background);
                }
            });
        }
    }

    /// Returns whether the task goes on. After a panic it does not, and dropping its futures
    /// answers their callers.
    fn take_turn(&self, parts: &mut [Part; 2], first: u8) -> bool {
        let polled = catch_unwind(AssertUnwindSafe(|| self.poll_parts(parts, first)));
        if polled.is_err() {
            self.signal.state.store(0, SeqCst);
        }
        polled.is_ok() && parts.iter().any(|part| part.future.is_some())
    }

    /// Polls `first` and whichever future was woken, until neither is.
    fn poll_parts(&self, parts: &mut [Part; 2], mut first: u8) {
        let state = &self.signal.state;
        for _ in 0..TURNS {
            let woken = state.swap(POLLING, SeqCst) | std::mem::take(&mut first);
            for part in parts.iter_mut().filter(|part| woken & part.bit != 0) {
                if let Some(future) = &mut part.future
                    && future.as_mut().poll(&mut Context::from_waker(&part.waker)).is_ready()
                {
                    part.future = None;
                    state.fetch_or(WORKER, SeqCst);
                }
            }
            if state.load(SeqCst) == POLLING
                && state.compare_exchange(POLLING, 0, SeqCst, SeqCst).is_ok()
            {
                return;
            }
        }
        state.fetch_and(!POLLING, SeqCst);
        self.signal.wake(0);
    }

    /// Settles in on a runtime. The runner before gets to end, and new wakers tell the socket.
    #[cold]
    fn arrive(&self, parts: &mut [Part; 2], runner: &Waker) {
        let before = std::mem::replace(&mut *self.signal.runner.lock(), runner.clone());
        before.wake();
        for part in parts {
            part.waker = Arc::new(PartWaker(self.signal.clone(), part.bit)).into();
        }
        self.signal.state.fetch_or(READER | WORKER, SeqCst);
    }
}

/// Passes a task's wakes on to the caller that polls its worker.
pub(crate) struct Host(Arc<Task>);

impl Host {
    pub(crate) async fn run<T>(&self, worker: impl Future<Output = T>) -> T {
        let mut worker = pin!(worker);
        poll_fn(|cx| {
            self.0.signal.runner.lock().clone_from(cx.waker());
            worker.as_mut().poll(cx)
        })
        .await
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.0.has_ended.store(true, SeqCst);
        self.0.signal.alarm.ring_by(Instant::now());
    }
}

/// The task as one runtime sees it. It ends when the task moves on.
struct Runner {
    task: Arc<Task>,
    moves: u64,
}

impl Runner {
    fn is_current(&self) -> bool {
        self.task.moves.load(SeqCst) == self.moves
    }
}

impl Future for Runner {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let task = &*self.task;
        let mut futures = task.futures.lock();
        if !self.is_current() {
            return Poll::Ready(());
        }
        task.was_polled.store(true, Release);
        if let Some(parts) = &mut *futures {
            if task.arrivals.load(SeqCst) != self.moves {
                task.arrivals.store(self.moves, SeqCst);
                task.arrive(parts, cx.waker());
            }
            if task.take_turn(parts, 0) {
                return Poll::Pending;
            }
        }
        *futures = None;
        task.has_ended.store(true, SeqCst);
        task.signal.alarm.ring_by(Instant::now());
        Poll::Ready(())
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        if !self.task.has_ended.load(SeqCst) && self.is_current() {
            *self.task.runtime.lock() = None;
            self.task.move_to(self.task.background);
        }
    }
}
