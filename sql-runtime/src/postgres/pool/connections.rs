//! Opens a pool's connections, gives them work, and retires them.
//!
//! Dropping a request may call back into the pool, so none is dropped while the state is locked.

use std::iter::from_fn;
use std::ops::ControlFlow;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::fault::PoolFault;
use super::status::PoolStatus;
use super::waiters::{Waiter, Waiters};
use crate::error::{Error, ErrorKind, Fault, Result};
use crate::observe::Origin;
use crate::postgres::link::fault::connection_closed;
use crate::postgres::link::own::OwnLink;
use crate::postgres::session::queue::inbox::{Access, Inbox, Request, Work};
use crate::postgres::session::queue::submit::Submit;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::state::shared::{OpenSocket, Shared, pool_closed};
use crate::postgres::session::wait::caller::{Answer, Caller};
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::session::worker::Worker;
use crate::postgres::socket::connect::Login;
use crate::task::{Alarm, Task, Threads};

/// The shortest time between two rounds of logins that no caller has asked for.
const TOP_UP_EVERY: Duration = Duration::from_secs(5);

/// After this long, a gateway may have forgotten a connection.
pub(super) const LONG_IDLE: Duration = Duration::from_secs(5);

/// The first and the longest pause between logins, while the server takes no more connections.
const PAUSES: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(5));

pub(super) struct Connections {
    shared: Arc<Shared>,
    state: Mutex<State>,
    /// The timer that wakes `maintain`, when a waiter or a connection may have timed out.
    alarm: Arc<Alarm>,
}

#[derive(Default)]
struct State {
    /// The id of each connection, in use or idle.
    open: Vec<u64>,
    /// A stack: the most recently used has the warmest cache, and the others can time out.
    idle: Vec<Idle>,
    waiters: Waiters,
    logins: usize,
    /// `Some` from when the server turns a login away, until a later one succeeds.
    backoff: Option<Backoff>,
    /// The earliest time to open connections up to the minimum. `None` until a login ends, and
    /// after a refused login.
    next_top_up: Option<Instant>,
    /// `Some` once the pool has been used.
    background: Option<&'static Threads>,
    is_closed: bool,
}

struct Idle {
    id: u64,
    inbox: Arc<Inbox>,
    end_of_life: Option<Instant>,
    since: Instant,
    /// The pool's count of losses at that time.
    losses: u64,
}

struct Backoff {
    refusal: Error,
    since: Instant,
    pause: Duration,
}

impl Connections {
    pub(super) fn new(shared: Arc<Shared>) -> Arc<Self> {
        Arc::new(Self { shared, state: Mutex::default(), alarm: Arc::new(Alarm::new()) })
    }

    #[inline]
    pub(super) fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    pub(super) fn status(&self) -> PoolStatus {
        let state = self.state.lock();
        let max = self.shared.config().max_connections;
        let idle = state.idle.len().min(state.open.len());
        PoolStatus::new(max, state.open.len(), idle, state.waiters.count_wanted())
    }

    /// Gives the work to an idle connection, or has it wait for one.
    #[inline]
    pub(super) fn dispatch(
        self: &Arc<Self>,
        work: Work,
        access: Access,
        limit: Limit,
        enqueue: fn(&mut Waiters, Waiter),
    ) -> Result<Answer> {
        let (caller, answer) = Caller::new(self.shared.observers());
        let mut request = Request { work, access, limit, caller };
        loop {
            let mut state = self.state.lock();
            if state.is_closed {
                return Err(pool_closed());
            }
            let Some(idle) = state.idle.pop() else {
                if state.background.is_none() {
                    let background = Threads::get()?;
                    background.spawn(maintain(Arc::downgrade(self), self.alarm.clone())).detach();
                    self.ring_by(self.shared.renew_statements());
                    state.background = Some(background);
                }
                let waiter = Waiter::new(request);
                self.ring_by(waiter.end(self.shared.config().acquire_timeout));
                enqueue(&mut state.waiters, waiter);
                self.log_in_for_waiters(&mut state);
                return Ok(answer);
            };
            drop(state);
            if idle.losses != self.shared.losses() {
                idle.inbox.retire();
                continue;
            }
            if let Access::Pool { was_long_idle, .. } = &mut request.access {
                *was_long_idle = idle.since.elapsed() >= LONG_IDLE;
            }
            match idle.inbox.push(request) {
                Some(refused) => request = refused,
                None => return Ok(answer),
            }
        }
    }

    /// Refuses new work. Connections that are in use are closed when they come back.
    pub(super) fn close(&self) {
        let mut state = self.state.lock();
        state.is_closed = true;
        let waiters = state.waiters.take_all();
        let idle = std::mem::take(&mut state.idle);
        state.open.retain(|&id| idle.iter().all(|idle| idle.id != id));
        drop(state);
        waiters.into_iter().for_each(|waiter| waiter.fail(pool_closed()));
        idle.iter().for_each(|idle| idle.inbox.retire());
        self.alarm.ring_by(Instant::now());
    }

    #[inline]
    fn ring_by(&self, time: Option<Instant>) {
        if let Some(time) = time {
            self.alarm.ring_by(time);
        }
    }

    fn log_in_for_waiters(self: &Arc<Self>, state: &mut State) {
        let room = self.shared.config().max_connections.saturating_sub(state.open.len());
        self.log_in_up_to(state.waiters.len().min(room), state);
    }

    /// Starts logins until `logins` are under way. Each joins the pool even if its waiter has left.
    fn log_in_up_to(self: &Arc<Self>, mut logins: usize, state: &mut State) {
        if let Some(Backoff { since, pause, .. }) = state.backoff.as_ref().filter(|_| logins > 0) {
            // With no connection to wait for, callers learn at once whether the server is back.
            if !state.open.is_empty() && since.elapsed() < *pause {
                return self.alarm.ring_by(*since + *pause);
            }
            logins = 1;
        }
        let Some(background) = state.background.filter(|_| !state.is_closed) else { return };
        while state.logins < logins {
            state.logins += 1;
            background
                .spawn(self.clone().log_in(self.shared.open_socket(), Instant::now(), background))
                .detach();
        }
    }

    async fn log_in(
        self: Arc<Self>,
        socket: OpenSocket,
        began: Instant,
        background: &'static Threads,
    ) {
        let login = self.shared.log_in(&socket).await;
        let now = Instant::now();
        let mut state = self.state.lock();
        state.logins -= 1;
        // No retry after a refusal: wrong settings stay wrong, and a server may lock the user out.
        let may_work = login.as_ref().err().is_none_or(Error::is_unavailable);
        state.next_top_up = may_work.then(|| state.next_top_up.unwrap_or(now));
        match login {
            Ok(login) => {
                let origin = self.shared.origin_of(&login);
                let id = origin.connection_id;
                let end_of_life = now.checked_add(self.shared.config().max_lifetime);
                let member = Member { connections: self.clone(), id, end_of_life };
                state.open.push(id);
                state.backoff.take_if(|backoff| backoff.since <= began);
                let inbox = member.start(login, socket, origin, background);
                self.put_to_use(state, id, &inbox, end_of_life, now);
            }
            Err(error) => {
                // Fail only waiters that were queued before this login began. A later one gets a new
                // login, since the server may be back.
                let is_full = error.kind() == ErrorKind::Unreachable && error.code().is_some();
                let most = match is_full {
                    false => 1,
                    true if state.open.is_empty() && state.logins == 0 => usize::MAX,
                    true => 0,
                };
                let waiters = from_fn(|| state.waiters.pop_if_waiting_since(began));
                let failed: Vec<_> = waiters.take(most).collect();
                let pause = match &state.backoff {
                    Some(earlier) if earlier.since <= began => (earlier.pause * 2).min(PAUSES.1),
                    _ => PAUSES.0,
                };
                state.backoff =
                    is_full.then(|| Backoff { refusal: error.clone(), since: now, pause });
                self.log_in_for_waiters(&mut state);
                drop(state);
                failed.into_iter().for_each(|waiter| waiter.fail(error.clone()));
            }
        }
        self.alarm.ring_by(now);
    }

    /// Gives a free connection to the first waiter, or keeps it for the next caller.
    #[inline]
    fn put_to_use(
        &self,
        mut state: parking_lot::MutexGuard<'_, State>,
        id: u64,
        inbox: &Arc<Inbox>,
        end_of_life: Option<Instant>,
        now: Instant,
    ) {
        if let Some(waiter) = state.waiters.pop(self.shared.durations()) {
            drop(state);
            if let Some(refused) = waiter.give_to(inbox, now) {
                refused.caller.answer(Err(connection_closed()));
            }
        } else if state.is_closed {
            drop(state);
            inbox.retire();
        } else {
            state.idle.push(Idle {
                id,
                inbox: inbox.clone(),
                end_of_life,
                since: now,
                losses: self.shared.losses(),
            });
        }
    }

    /// Ends waits that are overdue.
    fn expire_waiters(&self, now: Instant) {
        let mut state = self.state.lock();
        let logins = state.logins;
        let acquire_timeout = self.shared.config().acquire_timeout;
        let (overdue, next_end) = state.waiters.take_overdue(logins, acquire_timeout, now);
        let refusal = state.backoff.as_ref().map(|backoff| backoff.refusal.clone());
        drop(state);
        self.ring_by(next_end);
        let status = self.status();
        for (waiter, had_login) in overdue {
            let waited = waiter.waited();
            let fault = match &refusal {
                Some(refusal) => PoolFault::Refused { waited, refusal: refusal.message().into() },
                None if had_login || logins > status.open() => PoolFault::SlowLogin(waited),
                None => PoolFault::Exhausted { waited, status },
            };
            waiter.fail(fault.into_error());
        }
    }

    /// Closes connections that are too old, and those above the minimum that nobody has used.
    fn retire_idle(&self, now: Instant) {
        let is_past = |time: Option<Instant>| time.is_some_and(|time| time <= now);
        let config = self.shared.config();
        let mut retired = Vec::new();
        let mut state = self.state.lock();
        for idle in std::mem::take(&mut state.idle) {
            let is_surplus = state.open.len() > self.minimum();
            if is_past(idle.end_of_life)
                || (is_surplus && is_past(idle.since.checked_add(config.idle_timeout)))
            {
                state.open.retain(|&id| id != idle.id);
                retired.push(idle);
            } else if state.open.contains(&idle.id) {
                state.idle.push(idle);
            }
        }
        if !state.open.is_empty() {
            let period = config.idle_timeout.min(config.max_lifetime) / 2;
            self.alarm
                .ring_by(now + period.clamp(Duration::from_millis(10), Duration::from_secs(5)));
        }
        drop(state);
        retired.iter().for_each(|idle| idle.inbox.retire());
    }

    fn top_up(self: &Arc<Self>, now: Instant) {
        let mut state = self.state.lock();
        let missing = self.minimum().saturating_sub(state.open.len());
        let Some(time) = state.next_top_up.filter(|_| missing > state.logins) else { return };
        if now < time {
            return self.alarm.ring_by(time);
        }
        state.next_top_up = Some(now + TOP_UP_EVERY);
        self.log_in_up_to(missing, &mut state);
    }

    /// There is no use in keeping connections that are too old as soon as they open.
    fn minimum(&self) -> usize {
        let config = self.shared.config();
        if config.max_lifetime.is_zero() {
            0
        } else {
            config.min_connections.min(config.max_connections)
        }
    }
}

/// For a transaction that moves off a dead connection. It goes first: its closure is running, and may
/// hold what the other callers need.
impl Submit for Arc<Connections> {
    fn submit(&self, work: Work, limit: Limit) -> Result<Answer> {
        self.dispatch(work, Access::pool(None), limit, Waiters::push_first)
    }
}

/// Runs in the background until the pool is closed.
async fn maintain(connections: Weak<Connections>, alarm: Arc<Alarm>) {
    loop {
        alarm.rung().await;
        let Some(connections) = connections.upgrade().filter(|it| !it.state.lock().is_closed)
        else {
            return;
        };
        let now = Instant::now();
        connections.expire_waiters(now);
        connections.log_in_for_waiters(&mut connections.state.lock());
        connections.retire_idle(now);
        connections.top_up(now);
        connections.ring_by(connections.shared.renew_statements());
    }
}

/// A connection's place in its pool.
struct Member {
    connections: Arc<Connections>,
    id: u64,
    end_of_life: Option<Instant>,
}

impl Member {
    /// Starts the connection's task.
    fn start(
        self,
        login: Login,
        socket: OpenSocket,
        origin: Arc<Origin>,
        threads: &'static Threads,
    ) -> Arc<Inbox> {
        let (shared, task) = (self.connections.shared.clone(), Task::new(threads));
        let (link, reader) = OwnLink::new(login, task.clone(), self.id, shared.observers().clone());
        let (inbox, cache) = (Inbox::new(task.clone()), shared.new_cache());
        let session = Session::new(Arc::new(link), task.clone(), shared, origin, cache);
        let pool = Arc::new(self.connections.clone());
        let worker = Worker::new(
            session,
            inbox.clone(),
            Box::new(move |inbox, _| {
                self.release(inbox);
                ControlFlow::Continue(())
            }),
        );
        let reader = async move {
            reader.await;
            drop(socket);
        };
        task.start(Box::pin(reader), Box::pin(worker.in_pool(pool).work()), threads.background());
        inbox
    }

    #[inline]
    fn release(&self, inbox: &Arc<Inbox>) {
        let now = Instant::now();
        if self.end_of_life.is_some_and(|end| end <= now) {
            inbox.retire();
        } else {
            let state = self.connections.state.lock();
            self.connections.put_to_use(state, self.id, inbox, self.end_of_life, now);
        }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let mut state = self.connections.state.lock();
        state.open.retain(|&id| id != self.id);
        state.idle.retain(|idle| idle.id != self.id);
        self.connections.log_in_for_waiters(&mut state);
        self.connections.alarm.ring_by(Instant::now());
    }
}
