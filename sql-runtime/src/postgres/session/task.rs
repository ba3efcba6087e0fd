//! Runs a connection's two futures as one task: the reader, which moves bytes, and the worker.
//!
//! The task runs on the runtime of its latest caller, so that a reply crosses no thread. If that
//! runtime ends or stops polling it, the task moves to the background runtime.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use futures_util::task::AtomicWaker;
use parking_lot::Mutex;
use tokio::runtime::{self, Handle};

use super::alarm::Alarm;

/// How often a task that has work to do is looked in on.
pub(super) const TICK: Duration = Duration::from_millis(250);

/// How long a runtime may then take to poll it.
const PATIENCE: Duration = Duration::from_millis(50);

/// How often the two futures take turns before other tasks get theirs.
const TURNS: usize = 32;

// The bits of `Signal::state`: who was woken, and whether the task is being polled.
const READER: u8 = 1;
const WORKER: u8 = 2;
const POLLING: u8 = 4;

pub(super) struct Task {
    /// `None` once both have ended, or one has panicked.
    futures: Mutex<Option<Box<[Part; 2]>>>,
    place: Mutex<Place>,
    signal: Arc<Signal>,
    polls: AtomicU64,
    has_ended: AtomicBool,
    background: &'static Handle,
}

struct Part {
    bit: u8,
    future: Option<BoxFuture<'static, ()>>,
    waker: Waker,
}

/// Where the task runs, and how often it has moved.
#[derive(Default)]
struct Place {
    runtime: Option<runtime::Id>,
    moves: u64,
}

struct Signal {
    state: AtomicU8,
    runner: AtomicWaker,
    alarm: Alarm,
}

impl Signal {
    /// A wake that one future causes in the other costs no trip through the scheduler.
    #[inline]
    fn wake(&self, part: u8) {
        if self.state.fetch_or(part, SeqCst) & POLLING == 0 {
            self.runner.wake();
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
    pub(super) fn new(background: &'static Handle) -> Arc<Self> {
        let signal =
            Signal { state: AtomicU8::new(0), runner: AtomicWaker::new(), alarm: Alarm::new() };
        Arc::new(Self {
            futures: Mutex::default(),
            place: Mutex::default(),
            signal: Arc::new(signal),
            polls: AtomicU64::new(0),
            has_ended: AtomicBool::new(false),
            background,
        })
    }

    /// Neither future may use a runtime's timers. The worker is also polled when the reader ends.
    pub(super) fn start(
        self: &Arc<Self>,
        reader: BoxFuture<'static, ()>,
        worker: BoxFuture<'static, ()>,
    ) {
        let part = |bit, future| {
            let waker = Arc::new(PartWaker(self.signal.clone(), bit)).into();
            Part { bit, future: Some(future), waker }
        };
        *self.futures.lock() = Some(Box::new([part(READER, reader), part(WORKER, worker)]));
        self.move_to(self.background);
        self.background.spawn(self.clone().keep_going());
    }

    pub(super) fn background(&self) -> &'static Handle {
        self.background
    }

    #[inline]
    pub(super) fn wake_worker(&self) {
        self.signal.wake(WORKER);
    }

    /// Has the worker polled at this time, or before.
    #[inline]
    pub(super) fn wake_worker_by(&self, time: Instant) {
        self.signal.alarm.ring_by(time);
    }

    #[inline]
    pub(super) fn move_to(self: &Arc<Self>, runtime: &Handle) {
        let mut place = self.place.lock();
        if place.runtime == Some(runtime.id()) {
            return;
        }
        place.runtime = Some(runtime.id());
        place.moves += 1;
        let runner = Runner { task: self.clone(), moves: place.moves, has_run: false };
        // A runtime that is shutting down drops the runner at once, which takes this lock.
        drop(place);
        runtime.spawn(runner);
        self.signal.look_in_later();
    }

    /// Wakes the worker when its alarm rings, and sees to it that someone polls it then.
    async fn keep_going(self: Arc<Self>) {
        loop {
            self.signal.alarm.rung().await;
            if self.has_ended.load(SeqCst) {
                return;
            }
            let polls = self.polls.load(SeqCst);
            self.signal.state.fetch_or(WORKER, SeqCst);
            self.signal.runner.wake();
            let task = self.clone();
            self.background.spawn(async move {
                tokio::time::sleep(PATIENCE).await;
                if task.polls.load(SeqCst) == polls {
                    task.move_to(task.background);
                }
            });
        }
    }

    /// Polls whichever future was woken, until neither is.
    fn poll_parts(&self, parts: &mut [Part; 2]) {
        let state = &self.signal.state;
        state.fetch_or(POLLING, SeqCst);
        for _ in 0..TURNS {
            for part in &mut *parts {
                if state.load(SeqCst) & part.bit == 0 {
                    continue;
                }
                state.fetch_and(!part.bit, SeqCst);
                if let Some(future) = &mut part.future
                    && future.as_mut().poll(&mut Context::from_waker(&part.waker)).is_ready()
                {
                    part.future = None;
                    state.fetch_or(WORKER, SeqCst);
                }
            }
            if state.compare_exchange(POLLING, 0, SeqCst, SeqCst).is_ok() {
                return;
            }
        }
        state.fetch_and(!POLLING, SeqCst);
        self.signal.wake(0);
    }
}

/// The task as one runtime sees it. It ends when the task moves on.
struct Runner {
    task: Arc<Task>,
    moves: u64,
    has_run: bool,
}

impl Runner {
    fn is_current(&self) -> bool {
        self.task.place.lock().moves == self.moves
    }
}

impl Future for Runner {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let is_first_poll = !std::mem::replace(&mut self.has_run, true);
        let task = &*self.task;
        let mut futures = task.futures.lock();
        if !self.is_current() {
            return Poll::Ready(());
        }
        if is_first_poll {
            // The runner before gets to end, and the socket to find its new runtime.
            task.signal.runner.wake();
            task.signal.state.fetch_or(READER | WORKER, SeqCst);
        }
        task.signal.runner.register(cx.waker());
        task.polls.fetch_add(1, SeqCst);
        // Taken out, so that a panic drops them, and with that answers their callers.
        if let Some(mut parts) = futures.take() {
            task.poll_parts(&mut parts);
            if parts.iter().any(|part| part.future.is_some()) {
                *futures = Some(parts);
                return Poll::Pending;
            }
        }
        task.has_ended.store(true, SeqCst);
        task.signal.alarm.ring_by(Instant::now());
        Poll::Ready(())
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        if !self.task.has_ended.load(SeqCst) && self.is_current() {
            self.task.place.lock().runtime = None;
            self.task.move_to(self.task.background);
        }
    }
}
