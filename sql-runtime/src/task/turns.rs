//! Two futures that take turns on whichever thread polls their runner.
//!
//! A *runner* is a task of some runtime that polls them. It can be replaced at any time, even in
//! the middle of a turn. No lock is held during a turn, so no thread ever waits for another's.
//! `tests/scheduler` checks this file with loom.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use super::sync::{Mutex, MutexGuard};

// A bit for each future.
pub(super) const READER: u8 = 1;
pub(super) const WORKER: u8 = 2;

/// How often the two are polled before other tasks get their turn.
const ROUNDS: usize = 32;

pub(super) type Job = Pin<Box<dyn Future<Output = ()> + Send>>;

/// `Home` names the runtime of a runner.
pub(super) struct Turns<Home>(Mutex<State<Home>>);

struct State<Home> {
    /// `None` before the start, during a turn, and after the end.
    futures: Option<Box<Futures>>,
    /// The bits of the futures that are to be polled.
    woken: u8,
    /// The number of the current runner, its runtime, and its waker.
    runner: u64,
    home: Option<Home>,
    waker: Waker,
    turns_taken: u64,
    has_ended: bool,
}

struct Futures {
    /// The runner that the wakers were made for.
    runner: u64,
    each: [(u8, Option<Job>, Waker); 2],
}

impl<Home: PartialEq> Turns<Home> {
    pub(super) fn new() -> Self {
        Self(Mutex::new(State {
            futures: None,
            woken: 0,
            runner: 0,
            home: None,
            waker: Waker::noop().clone(),
            turns_taken: 0,
            has_ended: false,
        }))
    }

    /// For before the first runner. The worker is also polled when the reader ends.
    pub(super) fn start(&self, reader: Job, worker: Job) {
        let each = [(READER, reader), (WORKER, worker)];
        let each = each.map(|(bit, future)| (bit, Some(future), Waker::noop().clone()));
        self.0.lock().futures = Some(Box::new(Futures { runner: 0, each }));
    }

    /// Returns whether the runner was woken. During a turn there is no need for that.
    #[inline]
    pub(super) fn wake(&self, bits: u8) -> bool {
        let mut state = self.0.lock();
        state.woken |= bits;
        if state.futures.is_some() {
            state.waker.wake_by_ref();
        }
        state.futures.is_some()
    }

    /// The number of a new runner, which the caller must spawn. `None` if there is one at `home`.
    #[inline]
    pub(super) fn move_to(&self, home: Home) -> Option<u64> {
        let mut state = self.0.lock();
        if state.has_ended || state.home.as_ref() == Some(&home) {
            return None;
        }
        state.home = Some(home);
        state.runner += 1;
        // The old runner gets to end.
        state.waker.wake_by_ref();
        Some(state.runner)
    }

    /// For a runner that is dropped. Returns whether another must take its place.
    pub(super) fn leave(&self, runner: u64) -> bool {
        let mut state = self.0.lock();
        state.runner == runner && state.home.take().is_some()
    }

    /// How many turns have begun, unless one is under way or none will come.
    pub(super) fn turns_taken(&self) -> Option<u64> {
        let state = self.0.lock();
        state.futures.as_ref().map(|_| state.turns_taken)
    }

    /// A runner's poll. It is ready when that runner is done, and `Err` if it has woken itself.
    ///
    /// Each runner gives the futures new wakers, by which a socket can tell that it has moved.
    pub(super) fn poll(
        &self,
        runner: u64,
        waker: &Waker,
        waker_for: impl Fn(u8) -> Waker,
    ) -> Result<Poll<()>, Unfinished> {
        let mut state = self.0.lock();
        if state.runner != runner || state.has_ended {
            return Ok(Poll::Ready(()));
        }
        state.waker.clone_from(waker);
        let Some(mut futures) = state.futures.take() else { return Ok(Poll::Pending) };
        if futures.runner != runner {
            futures.runner = runner;
            futures.each.iter_mut().for_each(|(bit, _, waker)| *waker = waker_for(*bit));
            state.woken = READER | WORKER;
        }
        self.take_turn(state, futures).map(|()| Poll::Pending)
    }

    /// Wakes the worker, and takes a turn here and now if the runner has settled in.
    #[inline]
    pub(super) fn run_worker(&self) -> Result<(), Unfinished> {
        let mut state = self.0.lock();
        state.woken |= WORKER;
        let runner = state.runner;
        // A runner that has yet to settle in polls both futures when it does.
        match state.futures.take_if(|futures| futures.runner == runner) {
            Some(futures) => self.take_turn(state, futures),
            None => Ok(()),
        }
    }

    fn take_turn<'a>(
        &'a self,
        mut state: MutexGuard<'a, State<Home>>,
        mut futures: Box<Futures>,
    ) -> Result<(), Unfinished> {
        state.turns_taken += 1;
        for _ in 0..ROUNDS {
            if state.woken == 0 || state.runner != futures.runner {
                break;
            }
            let woken = std::mem::take(&mut state.woken);
            drop(state);
            let polled = catch_unwind(AssertUnwindSafe(|| futures.poll(woken)));
            if polled.is_err() || futures.each.iter().all(|(_, future, _)| future.is_none()) {
                // After a panic, dropping the futures answers their callers.
                drop(futures);
                let mut state = self.0.lock();
                state.has_ended = true;
                state.waker.wake_by_ref();
                return Ok(());
            }
            state = self.0.lock();
        }
        let is_finished = state.woken == 0 && state.runner == futures.runner;
        state.futures = Some(futures);
        if is_finished {
            return Ok(());
        }
        state.waker.wake_by_ref();
        Err(Unfinished)
    }
}

/// A turn has left work for the runner, which has been woken.
pub(super) struct Unfinished;

impl Futures {
    #[inline]
    fn poll(&mut self, mut woken: u8) {
        for (bit, future, waker) in &mut self.each {
            let mut cx = Context::from_waker(waker);
            if woken & *bit != 0
                && future.take_if(|future| future.as_mut().poll(&mut cx).is_ready()).is_some()
            {
                woken |= WORKER;
            }
        }
    }
}
