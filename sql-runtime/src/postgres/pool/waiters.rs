//! The requests that wait for a connection, in the order in which they came, except under overload.
//!
//! The request itself waits here, and not its caller. So a connection that comes free is put to
//! work at once, even if that caller is not being polled.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;

use crate::error::Error;
use crate::postgres::session::queue::inbox::{Access, Inbox, Request, Work};
use crate::postgres::session::wait::durations::{Durations, TimeLeft};

pub(super) struct Waiter {
    request: Request,
    since: Instant,
    /// The caller's runtime, on which the connection should run for it.
    runtime: Option<Handle>,
}

impl Waiter {
    pub(super) fn new(request: Request) -> Self {
        Self { request, since: Instant::now(), runtime: Handle::try_current().ok() }
    }

    /// The waiter's deadline: the earlier of `acquire_timeout` and the request's own deadline.
    pub(super) fn end(&self, acquire_timeout: Duration) -> Option<Instant> {
        [self.since.checked_add(acquire_timeout), self.request.limit.deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    pub(super) fn waited(&self) -> Duration {
        self.since.elapsed()
    }

    /// The request comes back if the connection is gone.
    #[must_use]
    pub(super) fn give_to(mut self, inbox: &Inbox, now: Instant) -> Option<Request> {
        let runtime = self.runtime.take();
        inbox.push_from(runtime.as_ref(), self.into_request(now))
    }

    pub(super) fn into_request(mut self, now: Instant) -> Request {
        if let Access::Pool { waited, was_long_idle, .. } = &mut self.request.access {
            (*waited, *was_long_idle) = (now.saturating_duration_since(self.since), false);
        }
        self.request
    }

    pub(super) fn fail(self, error: Error) {
        let waited = self.waited();
        self.request.caller.answer(Err(error.with_unserved(Some(waited))));
    }
}

#[derive(Default)]
pub(super) struct Waiters(VecDeque<Waiter>);

impl Waiters {
    pub(super) fn push(&mut self, waiter: Waiter) {
        self.0.push_back(waiter);
    }

    pub(super) fn push_first(&mut self, waiter: Waiter) {
        self.0.push_front(waiter);
    }

    /// Takes the first waiter, unless its time is tight. That is a sign of overload, under which
    /// the first would always just miss its deadline. So a later one goes ahead, which has more.
    #[inline]
    pub(super) fn pop(&mut self, durations: &Durations) -> Option<Waiter> {
        let mut chosen = 0;
        for (index, Waiter { request, .. }) in self.0.iter().enumerate() {
            let Work::Statement(query, _) = &request.work else { break };
            match durations.time_left(query, request.limit) {
                Some(TimeLeft::Tight) => chosen = index,
                // One with too little is failed at once.
                Some(_) => return self.0.remove(index),
                None => break,
            }
        }
        self.0.remove(chosen)
    }

    /// Pops the first waiter, if it was already queued at `time`.
    pub(super) fn pop_if_waiting_since(&mut self, time: Instant) -> Option<Waiter> {
        self.0.pop_front_if(|waiter| waiter.since <= time)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// How many waiters still have a caller.
    pub(super) fn count_wanted(&self) -> usize {
        self.0.iter().filter(|waiter| !waiter.request.caller.has_left()).count()
    }

    pub(super) fn take_all(&mut self) -> VecDeque<Waiter> {
        std::mem::take(&mut self.0)
    }

    /// Removes the waiters that have timed out or whose caller has left. `acquire_timeout`
    /// does not apply to the first `logins` waiters: a login is under way for each, and has its own
    /// timeout. Each comes with whether it had a login. Also returns when the next wait ends.
    pub(super) fn take_overdue(
        &mut self,
        logins: usize,
        acquire_timeout: Duration,
        now: Instant,
    ) -> (Vec<(Waiter, bool)>, Option<Instant>) {
        let (mut overdue, mut next_end) = (Vec::new(), None);
        for waiter in self.take_all() {
            let has_login = self.0.len() < logins;
            let end = waiter.end(if has_login { Duration::MAX } else { acquire_timeout });
            if !waiter.request.caller.has_left() && end.is_none_or(|end| now < end) {
                next_end = [next_end, end].into_iter().flatten().min();
                self.0.push_back(waiter);
            } else {
                overdue.push((waiter, has_login));
            }
        }
        (overdue, next_end)
    }
}
