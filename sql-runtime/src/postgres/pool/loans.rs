//! Takes connections from a pool of deadpool's, one for each caller.

use std::pin::pin;
use std::sync::{Arc, Weak};
use std::time::Instant;

use deadpool_postgres::{PoolError, StatementCache};
use futures_util::future::{Either, pending, select};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::fault::PoolFault;
use super::status::PoolStatus;
use super::waiters::Waiter;
use crate::error::{Fault, Result};
use crate::observe::Origin;
use crate::postgres::session::backend::connection_closed;
use crate::postgres::session::caller::{Answer, Caller};
use crate::postgres::session::inbox::{Access, Inbox, Request, Work};
use crate::postgres::session::limit::Limit;
use crate::postgres::session::link::{Link, Loan};
use crate::postgres::session::shared::{OpenSocket, Shared, pool_closed};
use crate::postgres::session::start::{self, Lent};
use crate::postgres::session::state::Session;
use crate::postgres::session::worker::{Next, Owner};
use crate::postgres::socket::ask;
use crate::postgres::socket::connect::refusal;
use crate::postgres::socket::wire::Wire;
use crate::postgres::statement::cache::Cache;
use crate::postgres::statement::fault::Refusal;
use crate::task::Threads;

pub(super) struct Loans {
    pool: deadpool_postgres::Pool,
    shared: Arc<Shared>,
    kept: Mutex<Vec<SavedCache>>,
    /// When the statement caches were last invalidated for their age.
    statements_since: Mutex<Instant>,
}

/// What we keep of a connection while the program has it.
struct SavedCache {
    /// Identifies the connection: deadpool's cache belongs to it alone, and is dropped with it.
    marker: Weak<StatementCache>,
    origin: Arc<Origin>,
    cache: Cache,
}

impl Loans {
    pub(super) fn new(pool: deadpool_postgres::Pool, shared: Arc<Shared>) -> Arc<Self> {
        Arc::new(Self {
            pool,
            shared,
            kept: Mutex::default(),
            statements_since: Instant::now().into(),
        })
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
    pub(super) fn submit(self: &Arc<Self>, work: Work, limit: Limit) -> Result<Answer> {
        if self.shared.is_closed() {
            return Err(pool_closed());
        }
        if !self.shared.config().setups.is_empty() {
            return Err(PoolFault::SetupOnDeadpool.into_error());
        }
        let background = Threads::get()?;
        let (caller, answer) = Caller::new(self.shared.observers());
        let access = Access::Pool { waited: Default::default() };
        let waiter = Waiter::new(Request { work, access, limit, caller });
        // A new connection stays on the runtime that opens it, which should be the program's.
        let runtime = Handle::try_current().unwrap_or_else(|_| background.background().clone());
        runtime.spawn(self.clone().serve(waiter, self.shared.open_socket(), background));
        Ok(answer)
    }

    async fn serve(
        self: Arc<Self>,
        waiter: Waiter,
        socket: OpenSocket,
        background: &'static Threads,
    ) {
        let end = waiter.end(self.shared.config().acquire_timeout);
        let timer =
            end.map(|end| crate::task::sleep(end.saturating_duration_since(Instant::now())));
        let overdue = timer.map_or(Either::Right(pending()), Either::Left);
        let taken = match select(pin!(socket.until_pool_closes(self.take())), pin!(overdue)).await {
            Either::Left((taken, _)) => taken.flatten(),
            Either::Right(_) => {
                Err(PoolFault::NotLentInTime { waited: waiter.waited(), size: self.status().max() }
                    .into_error())
            }
        };
        let (loan, marker, wire) = match taken {
            Ok((loan, ..)) if waiter.has_left() => return loan.mark_clean(),
            Ok(taken) => taken,
            Err(error) => return waiter.fail(error),
        };
        let SavedCache { marker, origin, cache } = self.kept_of(marker);
        let owner = Lender { loans: self.clone(), marker, origin: origin.clone(), _socket: socket };
        let lent = Lent { loan, wire, origin, cache };
        let inbox = start::lent(lent, self.shared.clone(), owner, background);
        if let Some(refused) = waiter.give_to(&inbox, Instant::now()) {
            refused.caller.answer(Err(connection_closed()));
        }
    }

    /// Takes a connection, skipping those that are dead or that the program has left in a
    /// transaction. Work in such a transaction would report success, and never be committed.
    async fn take(&self) -> Result<(Arc<Loan>, Weak<StatementCache>, Arc<Wire>)> {
        let mut failure = connection_closed();
        for _ in 0..=self.pool.status().max_size {
            let object = self.pool.get().await.map_err(|error| match error {
                PoolError::Backend(error) => refusal(&error),
                error => PoolFault::NotLent(error).into_error(),
            })?;
            let marker = Arc::downgrade(&object.statement_cache);
            let (loan, wire) = (Loan::new(object), Arc::<Wire>::default());
            failure = match ask::status(&loan, &wire).await {
                Ok(_) if wire.has_other_encoding() => Refusal::OtherEncoding.into_error(),
                Ok(_) if !wire.is_idle() => PoolFault::LentInTransaction.into_error(),
                Ok(settings) => {
                    wire.saw_settings(settings);
                    return Ok((loan, marker, wire));
                }
                Err(error) => error,
            };
        }
        Err(failure)
    }

    fn kept_of(&self, marker: Weak<StatementCache>) -> SavedCache {
        let config = self.shared.config();
        let mut since = self.statements_since.lock();
        if since.elapsed() >= config.statement_lifetime {
            // Another program may have changed the schema.
            self.shared.schema_changes().add_one();
            *since = Instant::now();
        }
        let mut kept = self.kept.lock();
        kept.retain(|kept| kept.marker.strong_count() > 0);
        match kept.iter().position(|kept| kept.marker.ptr_eq(&marker)) {
            Some(at) => kept.swap_remove(at),
            None => SavedCache {
                marker,
                origin: Arc::new(Origin::unknown(config.trace_values)),
                cache: self.shared.new_cache(),
            },
        }
    }
}

struct Lender {
    loans: Arc<Loans>,
    marker: Weak<StatementCache>,
    origin: Arc<Origin>,
    _socket: OpenSocket,
}

impl Owner for Lender {
    fn release(&self, _: &Arc<Inbox>, session: &mut Session<'_>) -> Next {
        let (marker, origin) = (self.marker.clone(), self.origin.clone());
        self.loans.kept.lock().push(SavedCache { marker, origin, cache: session.take_cache() });
        if let Link::Lent(loan) = session.client() {
            loan.mark_clean();
        }
        Next::End
    }
}
