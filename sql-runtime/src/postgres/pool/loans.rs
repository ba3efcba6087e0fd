//! Takes connections from a pool of deadpool's, one for each caller.

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock, Weak};
use std::time::Instant;

use deadpool_postgres::{PoolError, StatementCache};
use futures_util::future::join;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Statement};

use super::fault::PoolFault;
use super::status::PoolStatus;
use super::waiters::Waiter;
use crate::error::{Fault, Result};
use crate::observe::Origin;
use crate::postgres::link::Link;
use crate::postgres::link::deadpool::Loan;
use crate::postgres::link::fault::connection_closed;
use crate::postgres::session::queue::inbox::{Access, Inbox, Request, Work};
use crate::postgres::session::state::session::Session;
use crate::postgres::session::state::shared::{OpenSocket, Shared, pool_closed};
use crate::postgres::session::wait::caller::{Answer, Caller};
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::session::worker::Worker;
use crate::postgres::socket::connect::refusal;
use crate::postgres::statement::cache::Cache;
use crate::postgres::statement::fault::Refusal;
use crate::task::{Task, Threads};

pub(super) struct Loans {
    pool: deadpool_postgres::Pool,
    shared: Arc<Shared>,
    kept: Mutex<Vec<SavedCache>>,
    /// Whether the pool's recycling leaves prepared statements, which `DISCARD ALL` does not.
    keeps_statements: OnceLock<bool>,
    /// Held by the login that goes on without its caller.
    late_login: tokio::sync::Mutex<()>,
}

/// What we keep of a connection while the program has it.
struct SavedCache {
    /// Identifies the connection: deadpool's cache belongs to it alone, and is dropped with it.
    marker: Weak<StatementCache>,
    origin: Arc<Origin>,
    cache: Cache,
    /// Prepared at one loan and run at the next, to find out whether the pool keeps statements.
    sample: Option<Statement>,
}

impl Loans {
    pub(super) fn new(pool: deadpool_postgres::Pool, shared: Arc<Shared>) -> Arc<Self> {
        let (kept, keeps_statements, late_login) = Default::default();
        Arc::new(Self { pool, shared, kept, keeps_statements, late_login })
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
        let task = Task::new(Threads::get()?, false);
        let (caller, answer) = Caller::new(self.shared.observers());
        let waiter = Waiter::new(Request { work, access, limit, caller });
        // A new connection stays on the runtime that opens it, which should be the program's.
        let runtime = Handle::try_current().unwrap_or_else(|_| task.threads().background().clone());
        let serve = self.clone().serve(waiter, self.shared.open_socket(), task.clone());
        // The program's pool reads the socket.
        task.start(Box::pin(async {}), Box::pin(serve), &runtime);
        Ok(answer)
    }

    async fn serve(self: Arc<Self>, waiter: Waiter, socket: OpenSocket, task: Arc<Task>) {
        let end = waiter.end(self.shared.config().acquire_timeout);
        let mut take = Box::pin(socket.until_pool_closes(self.take(task.threads())));
        let (loan, saved) = match task.wait_until(end, &mut take).await.map(Result::flatten) {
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
                let end = Instant::now().checked_add(self.shared.config().server.connect_timeout);
                if let Ok(_only_one) = self.late_login.try_lock()
                    && let Some(Ok(Ok((loan, saved)))) = task.wait_until(end, take).await
                {
                    self.give_back(&loan, saved);
                }
                return;
            }
        };
        drop(take);
        let SavedCache { marker, origin, cache, mut sample } = saved;
        let inbox = Inbox::new(task.clone());
        let session = Session::new(loan.clone(), task, self.shared.clone(), origin.clone(), cache);
        let release = move |_: &Arc<Inbox>, session: &mut Session<'_>| {
            let (marker, origin, cache) = (marker.clone(), origin.clone(), session.take_cache());
            self.give_back(&loan, SavedCache { marker, origin, cache, sample: sample.take() });
            ControlFlow::Break(())
        };
        drop(inbox.push_from(None, waiter.into_request(Instant::now())));
        Worker::new(session, inbox, Box::new(release)).work().await;
    }

    fn give_back(&self, loan: &Loan, saved: SavedCache) {
        // The driver cannot prepare its own statements again, for the program either.
        if !(saved.cache.has_looked_up_types() && self.keeps_statements.get() == Some(&false)) {
            self.kept.lock().push(saved);
            loan.mark_clean();
        }
    }

    /// Takes a connection, skipping those that are dead or that the program has left unfit.
    async fn take(&self, threads: &'static Threads) -> Result<(Arc<Loan>, SavedCache)> {
        let mut failure = connection_closed();
        for _ in 0..=self.pool.status().max_size {
            let object = self.pool.get().await.map_err(|error| match error {
                PoolError::Backend(error) => refusal(&error),
                error => PoolFault::NotLent(error).into_error(),
            })?;
            let mut saved = self.kept_of(Arc::downgrade(&object.statement_cache));
            let loan = Loan::new(object, threads);
            let (is_cache_valid, checked) =
                join(self.has_kept_statements(loan.client(), &mut saved.sample), loan.check())
                    .await;
            if !is_cache_valid {
                if saved.cache.has_looked_up_types() {
                    continue;
                }
                saved.cache = self.shared.new_cache();
            }
            failure = match checked {
                _ if loan.wire().has_other_encoding() => Refusal::OtherEncoding.into_error(),
                Ok(()) => return Ok((loan, saved)),
                Err(error) => error,
            };
        }
        Err(failure)
    }

    async fn has_kept_statements(&self, client: &Client, sample: &mut Option<Statement>) -> bool {
        if let Some(&known) = self.keeps_statements.get() {
            return known;
        }
        let Some(statement) = sample else {
            *sample = client.prepare("SHOW transaction_isolation").await.ok();
            return true;
        };
        match client.execute(&*statement, &[]).await {
            Err(error) if error.code() != Some(&SqlState::INVALID_SQL_STATEMENT_NAME) => false,
            result => *self.keeps_statements.get_or_init(|| result.is_ok()),
        }
    }

    fn kept_of(&self, marker: Weak<StatementCache>) -> SavedCache {
        self.shared.renew_statements();
        let mut kept = self.kept.lock();
        kept.retain(|kept| kept.marker.strong_count() > 0);
        match kept.iter().position(|kept| kept.marker.ptr_eq(&marker)) {
            Some(at) => kept.swap_remove(at),
            None => SavedCache {
                marker,
                origin: Arc::new(Origin::unknown(self.shared.config().trace_values)),
                cache: self.shared.new_cache(),
                sample: None,
            },
        }
    }
}
