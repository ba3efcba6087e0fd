//! A session that several handles share: a connection, a transaction, and its savepoints.

use std::sync::{Arc, MutexGuard as SyncGuard, PoisonError};

use async_trait::async_trait;
use futures_util::Stream;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::runtime::Handle;
use tokio::sync::{MappedMutexGuard, Mutex, MutexGuard};

use super::handle::Pool;
use crate::client::{
    Client, ClientInfo, ClientKind, Driver, RowStream, Transaction, TransactionOptions, ended,
};
use crate::error::{Error, Result};
use crate::postgres::session::limit::Limit;
use crate::postgres::session::run::Want;
use crate::postgres::session::state::Session;
use crate::query::SqlQuery;
use crate::row::{Row, Rows};

/// The level outside any transaction.
const BASE: u64 = 0;

/// One level of a shared session. Only the innermost that is open may run statements.
#[derive(Clone)]
pub(crate) struct Level {
    hub: Arc<Hub>,
    id: u64,
}

struct Hub {
    /// `None` once it has gone back to the pool.
    session: Mutex<Option<Session>>,
    /// What the handles want. A drop cannot wait, so the session follows at its next use.
    wanted: std::sync::Mutex<Wanted>,
    runtime: Handle,
    /// The pool that the session goes back to when its transaction ends; `None` for a `Connection`.
    pool: Option<Pool>,
}

#[derive(Default)]
struct Wanted {
    open: Vec<u64>,
    last_id: u64,
    /// Cursors to close, each with its level.
    finished_cursors: Vec<(u64, String)>,
    copying: bool,
}

pub(crate) type Entered<'a> = MappedMutexGuard<'a, Session>;

impl Level {
    pub(crate) fn base(session: Session, pool: Option<Pool>) -> Self {
        let runtime = session.link.runtime.clone();
        let hub =
            Hub { session: Mutex::new(Some(session)), wanted: Default::default(), runtime, pool };
        Self { hub: Arc::new(hub), id: BASE }
    }

    fn wanted(&self) -> SyncGuard<'_, Wanted> {
        self.hub.wanted.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the session, and brings it up to date with what was dropped meanwhile.
    async fn lock(&self) -> MutexGuard<'_, Option<Session>> {
        let mut guard = self.hub.session.lock().await;
        while let Some(session) = guard.as_mut() {
            let (depth, cursor) = {
                let mut wanted = self.wanted();
                let Wanted { open, finished_cursors, .. } = &mut *wanted;
                finished_cursors.retain(|(level, _)| open.contains(level));
                (open.len(), finished_cursors.pop())
            };
            if session.depth > depth {
                let _ = Box::pin(session.roll_back_to(depth)).await;
            } else if cursor.is_none() {
                break;
            }
            if let Some((_, name)) = cursor {
                Box::pin(session.close_cursor(&name)).await;
            }
        }
        guard
    }

    /// For work that may go on while a savepoint is open above this level.
    pub(crate) async fn enter_beneath(&self) -> Result<Entered<'_>> {
        if self.wanted().copying {
            return Err(Error::invalid_query(
                "a COPY is under way on this connection: let it finish, \
                 and feed it from another connection",
            ));
        }
        let guard = self.lock().await;
        let is_open = self.id == BASE || self.wanted().open.contains(&self.id);
        MutexGuard::try_map(guard, |session| session.as_mut().filter(|_| is_open))
            .map_err(|_| ended())
    }

    pub(crate) async fn enter(&self) -> Result<Entered<'_>> {
        let session = self.enter_beneath().await?;
        if !self.is_innermost() {
            return Err(Error::invalid_query(
                "a nested transaction, or a stream, is open on this connection: \
                 use the innermost handle, or end that one first",
            ));
        }
        Ok(session)
    }

    fn is_innermost(&self) -> bool {
        self.wanted().open.last().copied().unwrap_or(BASE) == self.id
    }

    pub(crate) async fn run(&self, query: SqlQuery, want: Want) -> Result<Rows> {
        query.check()?;
        let mut session = self.enter().await.map_err(|error| query.with_call_site(error))?;
        let limit = Limit::of(&query, session.default_timeout);
        session.run(&query, want, limit).await
    }

    pub(crate) async fn nest(&self, options: TransactionOptions) -> Result<(Self, Transaction)> {
        let mut session = self.enter().await?;
        let savepoint = session.block.is_some();
        session.begin(options).await?;
        let mut wanted = self.wanted();
        if wanted.open.len() + 1 != session.depth {
            // This level was abandoned meanwhile, and the new one goes with it.
            return Err(ended());
        }
        wanted.last_id += 1;
        let level = Self { hub: self.hub.clone(), id: wanted.last_id };
        wanted.open.push(level.id);
        Ok((level.clone(), Transaction::new(level, savepoint)))
    }

    pub(crate) fn close_later(&self, cursor: String) {
        self.wanted().finished_cursors.push((self.id, cursor));
    }

    /// Closes this level and those above it. Returns whether it was open.
    fn close(&self) -> bool {
        let mut wanted = self.wanted();
        let depth = wanted.open.iter().position(|&id| id == self.id);
        depth.map(|depth| wanted.open.truncate(depth)).is_some()
    }

    /// Rolls back what is closed, and frees a pool's session as soon as its transaction is over.
    async fn settle(&self) {
        self.lock().await.take_if(|session| self.hub.pool.is_some() && session.depth == 0);
    }

    /// A COPY's source may read from this very session, which would wait for ever.
    async fn enter_to_copy(&self) -> Result<(Entered<'_>, Copying<'_>)> {
        let session = self.enter().await?;
        self.wanted().copying = true;
        Ok((session, Copying(self)))
    }
}

struct Copying<'a>(&'a Level);

impl Drop for Copying<'_> {
    fn drop(&mut self) {
        self.0.wanted().copying = false;
    }
}

impl Session {
    async fn close_cursor(&mut self, name: &str) {
        if self.check_ready(self.default_limit()).is_ok()
            && let Err(error) =
                self.link.command(self.default_limit(), &format!("CLOSE {name}")).await
        {
            self.doom(error);
        }
    }
}

#[async_trait]
impl Driver for Level {
    fn client(&self) -> &dyn Client {
        self
    }

    fn origin(&self) -> Arc<dyn Client> {
        match &self.hub.pool {
            Some(pool) => Arc::new(pool.clone()),
            None => Arc::new(Self { hub: self.hub.clone(), id: BASE }),
        }
    }

    async fn commit(&self) -> Result<()> {
        let mut session = self.enter().await?;
        let result = session.commit().await;
        self.close();
        drop(session);
        self.settle().await;
        result
    }

    async fn rollback(&self) -> Result<()> {
        let unfinished = Unsettled(Some(self));
        self.close();
        self.settle().await;
        unfinished.disarm();
        Ok(())
    }

    fn abandon(&self) {
        if self.close() {
            drop(Unsettled(Some(self)));
        }
    }
}

/// Settles in the background when dropped, so that locks are freed without another use.
struct Unsettled<'a>(Option<&'a Level>);

impl Unsettled<'_> {
    fn disarm(mut self) {
        self.0 = None;
    }
}

impl Drop for Unsettled<'_> {
    fn drop(&mut self) {
        if let Some(level) = self.0.cloned() {
            level.hub.runtime.clone().spawn(async move { level.settle().await });
        }
    }
}

#[async_trait]
impl Client for Level {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.run(query, Want::Rows).await
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        Ok(self.run(query, Want::Count).await?.affected())
    }

    async fn stream(&self, query: SqlQuery) -> Result<RowStream> {
        self.open_stream(query).await
    }

    async fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        queries.iter().try_for_each(SqlQuery::check)?;
        self.enter().await?.pipeline(&queries).await
    }

    async fn insert_many(&self, table: &str, rows: Vec<Row>) -> Result<u64> {
        Ok(self.enter().await?.insert_many(table, rows, Want::Count).await?.affected())
    }

    async fn insert_many_returning(&self, table: &str, rows: Vec<Row>) -> Result<Rows> {
        self.enter().await?.insert_many(table, rows, Want::Rows).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        Ok(self.nest(options).await?.1)
    }

    async fn copy_rows(
        &self,
        table: &str,
        rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
    ) -> Result<u64> {
        let (mut session, _copying) = self.enter_to_copy().await?;
        session.copy_rows(table, rows).await
    }

    async fn copy_in_raw(
        &self,
        query: SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        let (mut session, _copying) = self.enter_to_copy().await?;
        session.copy_in_raw(&query, data).await
    }

    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        let (mut session, _copying) = self.enter_to_copy().await?;
        session.copy_out(&query, out).await
    }

    fn __client_info(&self) -> ClientInfo<'_> {
        ClientInfo::of(ClientKind::Session)
    }
}
