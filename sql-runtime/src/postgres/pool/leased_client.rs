//! A leased connection as a `Client`, and as what stands behind a `Transaction`.

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::{FutureExt, Stream};
use tokio::io::{AsyncRead, AsyncWrite};

use super::cursor;
use super::lease::{Lease, RollbackGuard};
use crate::client::{
    Capabilities, Client, RowStream, Transaction, TransactionBackend, TransactionOptions,
};
use crate::error::Result;
use crate::observe::TransactionSpan;
use crate::postgres::bulk::copy_in::copy_in_raw;
use crate::postgres::bulk::copy_out::copy_out;
use crate::postgres::bulk::copy_rows::Encoder;
use crate::postgres::bulk::write_many::write_many;
use crate::postgres::session::queue::inbox::Work;
use crate::postgres::session::queue::submit::{Submit, run_job};
use crate::postgres::session::run::pipeline::pipeline;
use crate::postgres::session::state::nesting::Scope;
use crate::postgres::session::transaction::boundaries::begin;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::analysis::Analysis;
use crate::query::{SqlQuery, Write};
use crate::row::{KeptRows, Row, Rows};

pub(super) struct LeasedClient {
    lease: Lease,
    /// The pool that a transaction was begun on. `None` on a `Connection`.
    pool: Option<Arc<dyn Client>>,
    is_transaction: bool,
}

impl LeasedClient {
    /// The client of a `Connection`, or of one call on a borrowed one.
    pub(super) fn new(lease: Lease) -> Self {
        Self { lease, pool: None, is_transaction: false }
    }

    pub(super) fn lease(&self) -> &Lease {
        &self.lease
    }

    #[inline]
    async fn run(&self, query: SqlQuery, kept: KeptRows) -> Result<Rows> {
        query.check()?;
        let location = query.location();
        let limit = Limit::of(&query);
        let answer = async { self.lease.submit(Work::Statement(query, kept), limit)?.await };
        answer.await.map_err(|error| error.at(location))
    }
}

#[async_trait]
impl Client for LeasedClient {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.run(query, KeptRows::All).await
    }

    async fn __query_keeping(&self, query: SqlQuery, kept: KeptRows) -> Result<Rows> {
        self.run(query, kept).await
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        Ok(self.run(query, KeptRows::None).await?.affected())
    }

    async fn stream(&self, query: SqlQuery) -> Result<RowStream> {
        query.check()?;
        let analysis = Analysis::of(&query)?;
        if analysis.effects != [sqltag_syntax::Effect::Read] {
            // No cursor can write. The server holds the whole result of a write anyway.
            return Ok(self.run(query, KeptRows::All).await?.into());
        }
        let location = query.location();
        let stream = cursor::open(&self.lease, self.is_transaction, query, analysis);
        stream.await.map_err(|error| error.at(location))
    }

    async fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        queries.iter().try_for_each(SqlQuery::check)?;
        run_job(&self.lease, Limit::DEFAULT, |session, _| {
            async move { pipeline(session, &queries).await }.boxed()
        })
        .await
    }

    async fn __write_many(&self, write: Write) -> Result<Rows> {
        write_many(&self.lease, write.into()).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        let (begun, handle) =
            self.lease.new_inner_handle((!self.is_transaction).then(TransactionSpan::open));
        let outer = self.lease.clone().under(begun.lease().span());
        let scope = run_job(&outer, Limit::DEFAULT, move |session, _| {
            begin(session, handle, options, Limit::DEFAULT).boxed()
        });
        let is_savepoint =
            scope.await.inspect_err(|error| begun.end_span(Err(error)))? != Scope::Transaction;
        let client =
            Self { lease: begun.lease().clone(), pool: self.pool.clone(), is_transaction: true };
        Ok(Transaction::new(LeasedTransaction { client, begun }, is_savepoint))
    }

    async fn copy_rows(
        &self,
        table: &str,
        rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
    ) -> Result<u64> {
        Encoder::new(rows).copy_to(&self.lease.reserve_for_copy()?, table).await
    }

    async fn copy_in_raw(
        &self,
        query: SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        let limit = Limit::of(&query);
        copy_in_raw(&self.lease.reserve_for_copy()?, query, limit, data).await
    }

    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        let limit = Limit::of(&query);
        copy_out(&self.lease.reserve_for_copy()?, query, limit, out).await
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities::of_server(Some(self.lease.statement_timeout()))
    }
}

pub(super) struct LeasedTransaction {
    client: LeasedClient,
    begun: RollbackGuard,
}

impl LeasedTransaction {
    /// The transaction for which the pool has leased a connection.
    pub(super) fn on_pool(lease: Lease, pool: Arc<dyn Client>) -> Transaction {
        let client = LeasedClient {
            pool: Some(pool),
            is_transaction: true,
            ..LeasedClient::new(lease.clone())
        };
        Transaction::new(Self { client, begun: RollbackGuard::new(lease) }, false)
    }
}

#[async_trait]
impl TransactionBackend for LeasedTransaction {
    fn client(&self) -> &dyn Client {
        &self.client
    }

    fn origin(&self) -> Arc<dyn Client> {
        match &self.client.pool {
            Some(pool) => pool.clone(),
            None => Arc::new(LeasedClient::new(self.client.lease.outermost())),
        }
    }

    async fn commit(&self) -> Result<()> {
        self.begun.commit().await
    }

    async fn rollback(&self) -> Result<()> {
        self.begun.roll_back().await;
        Ok(())
    }

    fn abandon(&self) {
        self.begun.abandon();
    }
}
