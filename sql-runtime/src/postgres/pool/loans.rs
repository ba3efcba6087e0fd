//! Takes connections from a pool of deadpool's, one for each caller.

use std::future::poll_fn;
use std::ops::ControlFlow;
use std::pin::pin;
use std::sync::{Arc, Weak};
use std::time::Instant;

use deadpool_postgres::PoolError;
use futures_util::future::poll_immediate;
use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::fault::PoolFault;
use super::loan_checks::{ConnectionState, LoanChecks};
use super::status::PoolStatus;
use super::waiters::Waiter;
use crate::error::{Fault, Result};
use crate::postgres::link::Link;
use crate::postgres::link::deadpool::Loan;
use crate::postgres::session::queue::inbox::{Access, Inbox, Request, Work};
use crate::postgres::session::state::session::Session;
use crate::postgres::session::state::shared::{Shared, pool_closed};
use crate::postgres::session::wait::caller::{Answer, Caller};
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::session::worker::Worker;
use crate::postgres::socket::connect::refusal;
use crate::task::{Task, Threads};

pub(super) struct Loans {
    pool: deadpool_postgres::Pool,
    shared: Arc<Shared>,
    checks: LoanChecks,
    /// The inboxes of tasks that wait for another caller. Starting a task wakes the timers' thread.
    idle_tasks: Mutex<Vec<Arc<Inbox>>>,
    /// Held by the login that goes on without its caller.
    late_login: tokio::sync::Mutex<()>,
}

impl Loans {
    pub(super) fn new(pool: deadpool_postgres::Pool, shared: Arc<Shared>) -> Arc<Self> {
        let (checks, idle_tasks, late_login) = Default::default();
        Arc::new(Self { pool, shared, checks, idle_tasks, late_login })
    }

    #[cfg(feature = "migrate")]
    pub(super) fn pool(&self) -> &deadpool_postgres::Pool {
        &self.pool
    }

    pub(super) fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    pub(super) fn status(&self) -> PoolStatus {
        let status = self.pool.status();
        PoolStatus::new(
            status.max_size,
            status.size,
            status.available.min(status.size),
            status.waiting,
        )
    }

    /// A task waits for the connection, so that a caller that is not polled holds none.
    pub(super) fn dispatch(
        self: &Arc<Self>,
        work: Work,
        access: Access,
        limit: Limit,
    ) -> Result<Answer> {
        if self.shared.is_closed() {
            return Err(pool_closed());
        }
        if !self.shared.config().setups.is_empty() {
            return Err(PoolFault::SetupOnDeadpool.into_error());
        }
        let (caller, answer) = Caller::new(self.shared.observers());
        let idle = self.idle_tasks.lock().pop();
        let inbox = match idle {
            Some(inbox) => inbox,
            None => self.start_task()?,
        };
        match inbox.push(Request { work, access, limit, caller }) {
            Some(_) => Err(pool_closed()),
            None => Ok(answer),
        }
    }

    fn start_task(self: &Arc<Self>) -> Result<Arc<Inbox>> {
        let task = Task::new(Threads::get()?);
        let inbox = Inbox::new(task.clone());
        // A new connection stays on the runtime that opens it, which should be the program's.
        let runtime = Handle::try_current().unwrap_or_else(|_| task.threads().background().clone());
        let serve = serve_callers(Arc::downgrade(self), inbox.clone(), task.clone());
        // The program's pool reads the socket.
        task.start(Box::pin(async {}), Box::pin(serve), &runtime);
        Ok(inbox)
    }

    async fn serve(&self, waiter: Waiter, task: &Arc<Task>) {
        let (socket, shared) = (self.shared.open_socket(), &self.shared);
        // `close` waits only for the sockets that it has seen.
        if shared.is_closed() {
            return waiter.fail(pool_closed());
        }
        let mut take = pin!(self.take(task.threads()));
        let taken = match poll_immediate(&mut take).await {
            None => {
                let end = waiter.end(shared.config().acquire_timeout);
                task.wait_until(end, socket.until_pool_closes(&mut take)).await.map(Result::flatten)
            }
            at_once => at_once,
        };
        let (loan, mut known) = match taken {
            Some(Ok(taken)) => taken,
            Some(Err(error)) => return waiter.fail(error),
            None => {
                let (waited, status) = (waiter.waited(), self.status());
                if status.open() >= status.max() {
                    let size = status.max();
                    return waiter.fail(PoolFault::NotLentInTime { waited, size }.into_error());
                }
                waiter.fail(PoolFault::SlowLogin(waited).into_error());
                // Dropping it would end the login. If all are this slow, none would ever finish.
                let end = Instant::now().checked_add(shared.config().server.connect_timeout);
                if let Ok(_only_one) = self.late_login.try_lock()
                    && let Some(Ok(Ok((loan, known)))) =
                        task.wait_until(end, socket.until_pool_closes(take)).await
                {
                    self.checks.give_back(&loan, known, shared);
                }
                return;
            }
        };
        let (inbox, origin) = (Inbox::new(task.clone()), known.origin.clone());
        let cache = std::mem::replace(&mut known.cache, shared.new_cache());
        let mut session = Session::new(loan.clone(), task.clone(), shared.clone(), origin, cache);
        session.context().note_login_settings(loan.wire().settings());
        let mut known = Some(known);
        let release = move |_: &Arc<Inbox>, session: &mut Session<'_>| {
            if let Some(mut known) = known.take() {
                session.swap_cache(&mut known.cache);
                self.checks.give_back(&loan, known, shared);
            }
            ControlFlow::Break(())
        };
        inbox.put_first(waiter.into_request(Instant::now()));
        Worker::new(session, inbox, Box::new(release)).work().await;
    }

    /// Takes a connection, skipping those that are dead or that the program has left unfit.
    async fn take(&self, threads: &'static Threads) -> Result<(Arc<Loan>, Box<ConnectionState>)> {
        let mut tries = 0;
        loop {
            let object = self.pool.get().await.map_err(|error| match error {
                PoolError::Backend(error) => refusal(&error),
                error => PoolFault::NotLent(error).into_error(),
            })?;
            let mut known = self.checks.recall(&object, &self.shared);
            let loan = Loan::new(object, threads);
            match self.checks.check(&loan, &mut known, &self.shared).await {
                Ok(()) => return Ok((loan, known)),
                Err(_) if tries < self.pool.status().max_size => tries += 1,
                Err(error) => return Err(error),
            }
        }
    }
}

/// Serves one caller after another, while the pool has use for this task.
async fn serve_callers(loans: Weak<Loans>, inbox: Arc<Inbox>, task: Arc<Task>) {
    while let Some(request) = poll_fn(|_| inbox.pop()).await
        && let Some(loans) = loans.upgrade()
    {
        loans.serve(Waiter::new(request), &task).await;
        let mut idle = loans.idle_tasks.lock();
        if idle.len() >= loans.shared.config().max_connections {
            return;
        }
        idle.push(inbox.clone());
    }
}

impl Drop for Loans {
    fn drop(&mut self) {
        self.idle_tasks.get_mut().iter().for_each(|inbox| inbox.retire());
    }
}
