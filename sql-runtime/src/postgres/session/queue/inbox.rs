//! The requests that wait for one connection, in the order in which they were made.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;
use std::time::{Duration, Instant};

use futures_util::future::{BoxFuture, ready};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use crate::error::Result;
use crate::postgres::session::state::nesting::HandleId;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::caller::Caller;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::settings::LocalSettings;
use crate::query::SqlQuery;
use crate::row::{KeptRows, Rows};
use crate::task::Task;

pub(crate) struct Request {
    pub(crate) work: Work,
    pub(crate) access: Access,
    pub(crate) limit: Limit,
    pub(crate) caller: Caller,
}

pub(crate) enum Work {
    Statement(SqlQuery, KeptRows),
    /// Anything of several steps. It has the session to itself until it is done.
    Job(Job),
    /// Commits the request's handle.
    Commit,
    /// Closes the request's handle, and rolls back what it has not committed.
    End,
}

pub(crate) type Job = Box<
    dyn for<'a, 'c> FnOnce(&'a mut Session<'c>, &'a Arc<Inbox>) -> BoxFuture<'a, Result<Rows>>
        + Send,
>;

/// On whose behalf a request runs.
#[derive(Clone)]
pub(crate) enum Access {
    /// The pool has given it the connection, after this long. One that was long idle may be dead.
    Pool { waited: Duration, was_long_idle: bool, settings: Option<LocalSettings> },
    /// A handle's, which must have no other open inside it.
    Innermost(HandleId),
    /// A handle's, which must only be open.
    Open(HandleId),
}

impl Access {
    /// For a request that has yet to get a connection.
    #[inline]
    pub(crate) fn pool(settings: Option<LocalSettings>) -> Self {
        Self::Pool { waited: Duration::ZERO, was_long_idle: false, settings }
    }

    #[inline]
    pub(crate) fn handle(&self) -> Option<&HandleId> {
        match self {
            Self::Pool { .. } => None,
            Self::Innermost(handle) | Self::Open(handle) => Some(handle),
        }
    }
}

pub(crate) struct Inbox {
    queue: Mutex<Queue>,
    /// Whether the queue has a `first_deadline`, for a look without the lock.
    has_deadline: AtomicBool,
    task: Arc<Task>,
}

#[derive(Default)]
struct Queue {
    requests: VecDeque<Request>,
    /// No request has a deadline before this.
    first_deadline: Option<Instant>,
    /// Whether the worker has found it empty, and has nothing to do.
    is_awaited: bool,
    is_closed: bool,
    /// Where its requests go, once their transaction has moved to another connection.
    successor: Option<Arc<Inbox>>,
}

impl Inbox {
    pub(crate) fn new(task: Arc<Task>) -> Arc<Self> {
        Arc::new(Self { queue: Mutex::default(), has_deadline: AtomicBool::new(false), task })
    }

    /// Adds a request from the current runtime. It comes back if the connection is gone, or if its
    /// handle has ended, since the connection may then be another caller's.
    #[inline]
    #[must_use]
    pub(crate) fn push(&self, request: Request) -> Option<Request> {
        let runtime = Handle::try_current().ok();
        self.add(request, runtime.as_ref(), runtime.is_some())
    }

    /// The same from a destructor, or for a caller on another runtime.
    #[must_use]
    pub(crate) fn push_from(&self, runtime: Option<&Handle>, request: Request) -> Option<Request> {
        self.add(request, runtime, false)
    }

    #[inline]
    fn add(&self, request: Request, runtime: Option<&Handle>, may_run: bool) -> Option<Request> {
        let mut queue = self.queue.lock();
        if let Some(successor) = queue.successor.clone() {
            drop(queue);
            return successor.add(request, runtime, may_run);
        }
        if queue.is_closed || request.access.handle().is_some_and(HandleId::has_ended) {
            return Some(request);
        }
        self.watch_deadline(&mut queue, request.limit);
        queue.requests.push_back(request);
        let was_awaited = std::mem::take(&mut queue.is_awaited);
        drop(queue);
        runtime.into_iter().for_each(|runtime| self.task.move_to(runtime));
        // Requests that find the worker busy are better sent together, in its own turn.
        if was_awaited && may_run {
            self.task.run_worker_now();
        } else {
            self.task.wake_worker();
        }
        None
    }

    #[inline]
    fn watch_deadline(&self, queue: &mut Queue, limit: Limit) {
        if let Some(deadline) = limit.deadline() {
            queue.first_deadline =
                Some(queue.first_deadline.map_or(deadline, |it| it.min(deadline)));
            self.has_deadline.store(true, Ordering::Release);
        }
    }

    /// For the worker's own task, which need not be woken.
    pub(crate) fn put_first(&self, request: Request) {
        let mut queue = self.queue.lock();
        self.watch_deadline(&mut queue, request.limit);
        queue.requests.push_front(request);
    }

    /// Passes its requests on, in order, and all that come later.
    pub(crate) fn forward_to(&self, successor: &Arc<Self>) {
        let mut queue = self.queue.lock();
        queue.successor = Some(successor.clone());
        let requests = queue.requests.drain(..);
        let refused: Vec<_> = requests.filter_map(|it| successor.push_from(None, it)).collect();
        // Dropping a request may add another.
        drop(queue);
        drop(refused);
    }

    /// Takes the first request. `None` once it is closed.
    #[inline]
    pub(crate) fn pop(&self) -> Poll<Option<Request>> {
        let mut queue = self.queue.lock();
        queue.is_awaited = queue.requests.is_empty() && !queue.is_closed;
        if queue.is_awaited { Poll::Pending } else { Poll::Ready(queue.requests.pop_front()) }
    }

    /// Takes the first request if `accept` makes something of it.
    #[inline]
    pub(crate) fn pop_if<T>(
        &self,
        accept: impl FnOnce(&Request) -> Option<T>,
    ) -> Option<(Request, T)> {
        let mut queue = self.queue.lock();
        let accepted = accept(queue.requests.front()?)?;
        Some((queue.requests.pop_front()?, accepted))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.queue.lock().requests.is_empty()
    }

    /// The handle that the last request closes, if it does.
    pub(crate) fn last_to_end(&self) -> Option<HandleId> {
        let queue = self.queue.lock();
        queue
            .requests
            .back()
            .filter(|last| matches!(last.work, Work::End))?
            .access
            .handle()
            .cloned()
    }

    /// Answers the requests whose deadline passes while they wait here.
    #[inline]
    pub(crate) fn expire_overdue(&self) {
        if self.has_deadline.load(Ordering::Acquire) {
            self.check_deadlines();
        }
    }

    fn check_deadlines(&self) {
        let mut queue = self.queue.lock();
        let mut overdue = Vec::new();
        if queue.requests.is_empty() || queue.first_deadline <= Some(Instant::now()) {
            for request in queue.requests.iter_mut().filter(|request| request.limit.has_passed()) {
                // Its transaction must fail where it stood.
                let error = request.limit.exceeded_in_queue();
                let stand_in = Request {
                    work: Work::Job(Box::new(|session, _| {
                        Box::pin(ready(Err(session.note_failure(error))))
                    })),
                    access: request.access.clone(),
                    limit: Limit::DEFAULT,
                    caller: Caller::default(),
                };
                overdue.push(std::mem::replace(request, stand_in));
            }
            queue.first_deadline = queue.requests.iter().filter_map(|it| it.limit.deadline()).min();
        }
        match queue.first_deadline {
            Some(deadline) => self.task.wake_worker_by(deadline),
            None => self.has_deadline.store(false, Ordering::Release),
        }
        // Dropping a request may add another.
        drop(queue);
        for request in overdue {
            request.caller.answer(Err(request.limit.exceeded_in_queue()));
        }
    }

    /// Has the worker end, and so close its connection, once it is idle.
    pub(crate) fn retire(&self) {
        self.queue.lock().is_closed = true;
        self.task.move_to(self.task.threads().background());
        self.task.wake_worker();
    }

    /// Takes no more requests, and returns those that are left.
    pub(crate) fn close(&self) -> VecDeque<Request> {
        let mut queue = self.queue.lock();
        queue.is_closed = true;
        std::mem::take(&mut queue.requests)
    }
}
