//! `Hooked` as a client, and the transactions begun through it.

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::{Stream, StreamExt, TryStreamExt};
use tokio::io::{AsyncRead, AsyncWrite};

use super::Hooked;
use super::dispatch::Dispatch;
use super::scope::Subject;
use crate::client::statements::stored;
use crate::client::{
    Capabilities, Client, ClientExt, RowStream, Transaction, TransactionBackend, TransactionOptions,
};
use crate::error::Result;
use crate::query::{SqlQuery, Write};
use crate::row::{KeptRows, Row, Rows};

/// How many rows of a `copy_in` go into one insert, where listeners must see them.
const COPY_BATCH: usize = 4096;

impl<C: Client> Hooked<C> {
    fn hooked(&self, inner: Transaction) -> Transaction {
        let nested = inner.is_nested();
        Transaction::new(
            Hooked { inner, listeners: self.listeners.clone(), gate: Arc::default() },
            nested,
        )
    }

    async fn write(&self, write: Write) -> Result<Rows> {
        if self.listeners.is_empty() {
            return write.call_helper(&self.inner).await;
        }
        // Check the caller's filter before listeners run: an empty filter that a listener has
        // narrowed would still match too much.
        write.check()?;
        let dispatch = self.dispatch_for(&[Subject::Table(&write.table)]).await?;
        dispatch.write(write).await
    }

    async fn query_keeping(&self, query: SqlQuery, kept: KeptRows) -> Result<Rows> {
        if self.listeners.is_empty() {
            return self.inner.__query_keeping(query, kept).await;
        }
        if let Some(write) = query.write() {
            return self.write(write).await;
        }
        self.fetching(query, |dispatch, query| async move { dispatch.fetch(query, kept).await })
            .await
    }

    /// Fires `Fetching`, then passes the query, with the listeners' changes, to `run`.
    async fn fetching<'a, T, F>(
        &'a self,
        query: SqlQuery,
        run: impl FnOnce(Dispatch<'a, C>, SqlQuery) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let dispatch = self.dispatch_for(&[Subject::Sql(query.text())]).await?;
        let (query, spent) = dispatch.fetching(query).await?;
        run(dispatch, query).await.inspect(|_| spent.keep(&self.inner))
    }
}

#[async_trait]
impl<C: Client> Client for Hooked<C> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.query_keeping(query, KeptRows::All).await
    }

    async fn __query_keeping(&self, query: SqlQuery, kept: KeptRows) -> Result<Rows> {
        self.query_keeping(query, kept).await
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        if self.listeners.is_empty() {
            return self.inner.execute(query).await;
        }
        if let Some(write) = query.write() {
            return Ok(self.write(write).await?.affected());
        }
        self.fetching(query, |dispatch, query| async move {
            dispatch.shared(query.time_limit(), self.inner.execute(query)).await
        })
        .await
    }

    async fn stream(&self, query: SqlQuery) -> Result<RowStream> {
        self.fetching(query, |dispatch, query| async move { dispatch.fetch_stream(query).await })
            .await
    }

    async fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        let subjects: Vec<_> = queries.iter().map(|query| Subject::Sql(query.text())).collect();
        self.dispatch_for(&subjects).await?.fetch_many(queries).await
    }

    async fn insert(&self, table: &str, row: Row) -> Result<Row> {
        stored(table, self.write(Write::insert(table, row)).await?)
    }

    async fn __write_many(&self, write: Write) -> Result<Rows> {
        self.write(write).await
    }

    async fn upsert(&self, table: &str, row: Row, conflict: &[&str]) -> Result<Row> {
        stored(table, self.write(Write::upsert(table, row, conflict)).await?)
    }

    async fn update(&self, table: &str, set: Row, filter: Row) -> Result<u64> {
        Ok(self.write(Write::update(table, set, filter)).await?.affected())
    }

    async fn update_returning(&self, table: &str, set: Row, filter: Row) -> Result<Rows> {
        self.write(Write::update(table, set, filter).with_rows()).await
    }

    async fn delete(&self, table: &str, filter: Row) -> Result<u64> {
        Ok(self.write(Write::delete(table, filter)).await?.affected())
    }

    async fn delete_returning(&self, table: &str, filter: Row) -> Result<Rows> {
        self.write(Write::delete(table, filter).with_rows()).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        Ok(self.hooked(self.dispatch()?.shared(None, self.inner.begin(options)).await?))
    }

    async fn copy_rows(
        &self,
        table: &str,
        rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
    ) -> Result<u64> {
        let dispatch = self.dispatch_for(&[Subject::Table(table)]).await?;
        if !dispatch.hears_inserts(table) {
            return self.inner.copy_rows(table, rows).await;
        }
        if !self.capabilities().allows_extra_statements() {
            return self.insert_many(table, rows.try_collect().await?).await;
        }
        self.transaction(|tx| async move {
            let (mut rows, mut total) = (rows.fuse(), 0);
            while !rows.is_done() {
                let batch = rows.by_ref().take(COPY_BATCH).try_collect().await?;
                total += tx.__write_many(Write::copy(table, batch)).await?.affected();
            }
            Ok(total)
        })
        .await
    }

    async fn copy_in_raw(
        &self,
        query: SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        self.fetching(query, |_, query| self.inner.copy_in_raw(query, data)).await
    }

    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        self.fetching(query, |_, query| self.inner.copy_out(query, out)).await
    }

    fn capabilities(&self) -> Capabilities<'_> {
        let inner = self.inner.capabilities();
        Capabilities {
            heard: inner.heard.max(self.listeners.heard()),
            // A result of `with_listeners` fires them already.
            given_to_listener: inner.given_to_listener && self.listeners.depth() == 0,
            ..inner
        }
    }
}

#[async_trait]
impl TransactionBackend for Hooked<Transaction> {
    fn client(&self) -> &dyn Client {
        self
    }

    fn origin(&self) -> Arc<dyn Client> {
        self.inner.origin()
    }

    async fn commit(&self) -> Result<()> {
        self.inner.clone().commit().await
    }

    async fn rollback(&self) -> Result<()> {
        self.inner.clone().rollback().await
    }

    fn abandon(&self) {
        drop(self.inner.guard());
    }
}
