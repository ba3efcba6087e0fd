//! Lets callers share a connection with work that may open a savepoint: a write that a listener
//! can undo, or a listener that awaits.
//!
//! The gate is a read-write lock. While a savepoint is open, nothing else can run on its
//! connection, so such work closes the gate: the exclusive lock. Other work takes the shared lock
//! for one poll at a time, so a query that nobody polls blocks no one.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};

use super::fault::HookFault;
use crate::error::{Fault, Result};
use crate::task::{Threads, timeout};

/// How long a waiter that was woken has to take its turn, before the next is woken too. It may never
/// be polled again.
const TURN_TAKEN_WITHIN: Duration = Duration::from_millis(2);

#[derive(Default)]
pub(super) struct Gate(Mutex<State>);

#[derive(Default)]
struct State {
    is_closed: bool,
    /// The thread that is polling the lock's exclusive holder. A call from there would deadlock.
    polled_on: Option<ThreadId>,
    /// How many shared permits are held: one for each poll in progress, on any thread.
    passing: usize,
    /// The waiters that have not been woken, by the order in which they came.
    waiting: BTreeMap<u64, Waker>,
    last_ticket: u64,
    /// When a permit was last given up while others waited.
    released_at: Option<Instant>,
    /// Whether a timer is about to wake the next waiter.
    has_timer: bool,
}

/// A waiter's place in the queue.
struct Ticket<'a>(&'a Gate, u64);

/// Gives up its permit at the gate when it is dropped.
struct Permit<'a> {
    gate: &'a Arc<Gate>,
    is_alone: bool,
}

impl Gate {
    /// Runs work that opens a savepoint, under the exclusive lock. The timeout `limit` restarts
    /// whenever another holder releases the lock.
    pub(super) async fn exclusive<T>(
        self: &Arc<Self>,
        limit: Duration,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let _permit = self.enter(true, limit).await?;
        let mut work = pin!(work);
        poll_fn(|cx| {
            self.0.lock().polled_on = Some(thread::current().id());
            let poll = work.as_mut().poll(cx);
            self.0.lock().polled_on = None;
            poll
        })
        .await
    }

    /// Runs work that leaves no savepoint open between its polls.
    pub(super) async fn shared<T>(
        self: &Arc<Self>,
        limit: Duration,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let mut work = pin!(work);
        let mut has_begun = false;
        loop {
            let entered = self.enter(false, limit).await;
            let mut permit = Some(entered.map_err(|error| error.with_outcome_unknown(has_begun))?);
            has_begun = true;
            // `None` if the gate has closed since the last poll.
            let result = poll_fn(|cx| {
                let permit = permit.take().or_else(|| self.try_enter(false, &mut self.0.lock()));
                match permit {
                    Some(_permit) => work.as_mut().poll(cx).map(Some),
                    None => Poll::Ready(None),
                }
            });
            if let Some(result) = result.await {
                return result;
            }
        }
    }

    async fn enter(self: &Arc<Self>, is_alone: bool, limit: Duration) -> Result<Permit<'_>> {
        let ticket = {
            let mut state = self.0.lock();
            if let Some(permit) = self.try_enter(is_alone, &mut state) {
                return Ok(permit);
            }
            if state.polled_on == Some(thread::current().id()) {
                return Err(HookFault::CalledFromListener.into_error());
            }
            state.last_ticket += 1;
            Ticket(self, state.last_ticket)
        };
        let mut left = limit;
        while !left.is_zero() {
            let turn = poll_fn(|cx| self.poll_enter(is_alone, &ticket, cx));
            if let Ok(permit) = timeout(left, turn).await {
                return Ok(permit);
            }
            let released_at = self.0.lock().released_at;
            left = released_at.map_or(Duration::ZERO, |at| limit.saturating_sub(at.elapsed()));
        }
        Err(HookFault::HeldUp { limit }.into_error())
    }

    fn try_enter(self: &Arc<Self>, is_alone: bool, state: &mut State) -> Option<Permit<'_>> {
        if state.is_closed || (is_alone && state.passing > 0) {
            return None;
        }
        if is_alone {
            state.is_closed = true;
        } else {
            state.passing += 1;
        }
        Some(Permit { gate: self, is_alone })
    }

    fn poll_enter(
        self: &Arc<Self>,
        is_alone: bool,
        ticket: &Ticket<'_>,
        cx: &Context<'_>,
    ) -> Poll<Permit<'_>> {
        let mut state = self.0.lock();
        match self.try_enter(is_alone, &mut state) {
            Some(permit) => Poll::Ready(permit),
            None => {
                state.waiting.insert(ticket.1, cx.waker().clone());
                Poll::Pending
            }
        }
    }

    /// Wakes only the first waiter, since waking all at each turn takes quadratic time.
    fn wake_next(self: &Arc<Self>, mut state: MutexGuard<'_, State>) {
        let Some((_, first)) = state.waiting.pop_first() else { return };
        state.released_at = Some(Instant::now());
        if !state.has_timer
            && let Ok(threads) = Threads::get()
        {
            state.has_timer = true;
            let gate = self.clone();
            threads.after(TURN_TAKEN_WITHIN, move || {
                let mut state = gate.0.lock();
                state.has_timer = false;
                if !state.is_closed {
                    gate.wake_next(state);
                }
            });
        }
        drop(state);
        first.wake();
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        self.0.0.lock().waiting.remove(&self.1);
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        let mut state = self.gate.0.lock();
        if self.is_alone {
            (state.is_closed, state.polled_on) = (false, None);
        } else {
            state.passing -= 1;
        }
        self.gate.wake_next(state);
    }
}
