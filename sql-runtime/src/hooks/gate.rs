//! Lets callers share a connection with work that may open a savepoint: a write that a listener
//! can undo, or a listener that awaits.
//!
//! The gate is a read-write lock. While a savepoint is open, nothing else can run on its
//! connection, so such work closes the gate: the exclusive lock. Other work takes the shared lock
//! for one poll at a time, so a query that nobody polls blocks no one.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::thread::{self, ThreadId};
use std::time::Duration;

use parking_lot::Mutex;

use super::fault::HookFault;
use crate::error::{Fault, Result};
use crate::task::timeout;

#[derive(Default)]
pub(super) struct Gate(Mutex<State>);

#[derive(Default)]
struct State {
    is_closed: bool,
    /// The thread that is polling the lock's exclusive holder. A call from there would deadlock.
    polled_on: Option<ThreadId>,
    /// How many shared permits are held: one for each poll in progress, on any thread.
    passing: usize,
    /// Counts released permits, so that a waiter can tell when to retry.
    changes: u64,
    waiting: Vec<Waker>,
}

/// Gives up its permit at the gate when it is dropped.
struct Permit<'a> {
    gate: &'a Gate,
    is_alone: bool,
}

impl Gate {
    /// Runs work that opens a savepoint, under the exclusive lock. The timeout `limit` restarts
    /// whenever another holder releases the lock.
    pub(super) async fn exclusive<T>(
        &self,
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
        &self,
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
            let result = poll_fn(|cx| match permit.take().or_else(|| self.try_enter(false).ok()) {
                Some(_permit) => work.as_mut().poll(cx).map(Some),
                None => Poll::Ready(None),
            });
            if let Some(result) = result.await {
                return result;
            }
        }
    }

    async fn enter(&self, is_alone: bool, limit: Duration) -> Result<Permit<'_>> {
        loop {
            match self.try_enter(is_alone) {
                Ok(permit) => return Ok(permit),
                Err(_) if self.0.lock().polled_on == Some(thread::current().id()) => {
                    return Err(HookFault::CalledFromListener.into_error());
                }
                Err(changes) => {
                    let changed = poll_fn(|cx| self.poll_changed(changes, cx));
                    timeout(limit, changed)
                        .await
                        .map_err(|_| HookFault::HeldUp { limit }.into_error())?;
                }
            }
        }
    }

    /// If the lock is taken, returns the current `changes` for `poll_changed`.
    fn try_enter(&self, is_alone: bool) -> Result<Permit<'_>, u64> {
        let mut state = self.0.lock();
        if state.is_closed || (is_alone && state.passing > 0) {
            return Err(state.changes);
        }
        if is_alone {
            state.is_closed = true;
        } else {
            state.passing += 1;
        }
        Ok(Permit { gate: self, is_alone })
    }

    fn poll_changed(&self, changes: u64, cx: &Context<'_>) -> Poll<()> {
        let mut state = self.0.lock();
        if state.changes != changes {
            return Poll::Ready(());
        }
        if !state.waiting.last().is_some_and(|last| last.will_wake(cx.waker())) {
            state.waiting.push(cx.waker().clone());
        }
        Poll::Pending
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
        state.changes += 1;
        // Wake every waiter, since the first may never be polled again.
        let waiting = std::mem::take(&mut state.waiting);
        drop(state);
        waiting.into_iter().for_each(Waker::wake);
    }
}
