//! `Hooked` as a client, and the transactions begun through it.

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::{Stream, StreamExt, TryStreamExt};
use tokio::io::{AsyncRead, AsyncWrite};

use super::Hooked;
use super::fault::HookFault;
use super::write::Write;
use crate::client::statements::{check_filter, check_update};
use crate::client::{
    Client, ClientExt, ClientInfo, ClientKind, Driver, RowStream, Serving, Transaction,
    TransactionOptions,
};
use crate::error::{Fault, Result};
use crate::query::SqlQuery;
use crate::row::{Row, Rows};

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

    // The caller's own filter is checked: one that a listener narrows would still match too much.
    async fn hooked_update(
        &self,
        table: &str,
        set: Row,
        filter: Row,
        with_rows: bool,
    ) -> Result<Rows> {
        check_update(table, &set, &filter)?;
        self.write(table, Write::Update { set, filter }, with_rows).await
    }

    async fn hooked_delete(&self, table: &str, filter: Row, with_rows: bool) -> Result<Rows> {
        check_filter("delete", table, &filter)?;
        self.write(table, Write::Delete { filter }, with_rows).await
    }
}

fn stored(rows: Rows) -> Result<Row> {
    rows.into_iter().next().ok_or_else(|| HookFault::RowRemoved.into_error())
}

#[async_trait]
impl<C: Client> Client for Hooked<C> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.fetch(self.fetching(query).await?).await
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        let query = self.fetching(query).await?;
        self.beside_others(query.time_limit(), self.inner.execute(query)).await
    }

    async fn stream(&self, query: SqlQuery) -> Result<RowStream> {
        self.fetch_stream(self.fetching(query).await?).await
    }

    async fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        self.fetch_many(queries).await
    }

    async fn insert(&self, table: &str, row: Row) -> Result<Row> {
        stored(self.write(table, Write::Insert(row), true).await?)
    }

    async fn insert_many(&self, table: &str, rows: Vec<Row>) -> Result<u64> {
        Ok(self.write(table, Write::InsertMany(rows), false).await?.affected())
    }

    async fn insert_many_returning(&self, table: &str, rows: Vec<Row>) -> Result<Rows> {
        self.write(table, Write::InsertMany(rows), true).await
    }

    async fn upsert(&self, table: &str, row: Row, conflict: &[&str]) -> Result<Row> {
        stored(self.write(table, Write::Upsert(row, conflict), true).await?)
    }

    async fn update(&self, table: &str, set: Row, filter: Row) -> Result<u64> {
        Ok(self.hooked_update(table, set, filter, false).await?.affected())
    }

    async fn update_returning(&self, table: &str, set: Row, filter: Row) -> Result<Rows> {
        self.hooked_update(table, set, filter, true).await
    }

    async fn delete(&self, table: &str, filter: Row) -> Result<u64> {
        Ok(self.hooked_delete(table, filter, false).await?.affected())
    }

    async fn delete_returning(&self, table: &str, filter: Row) -> Result<Rows> {
        self.hooked_delete(table, filter, true).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        Ok(self.hooked(self.beside_others(None, self.inner.begin(options)).await?))
    }

    async fn __begin_served<'s>(
        &'s self,
        options: TransactionOptions,
    ) -> Result<(Transaction, Serving<'s>)> {
        let (inner, serving) = self.beside_others(None, self.inner.__begin_served(options)).await?;
        Ok((self.hooked(inner), serving))
    }

    async fn copy_rows(
        &self,
        table: &str,
        rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
    ) -> Result<u64> {
        if !self.hears_inserts(table) {
            return self.inner.copy_rows(table, rows).await;
        }
        if self.kind() == ClientKind::Mock {
            return self.insert_many(table, rows.try_collect().await?).await;
        }
        self.transaction(|tx| async move {
            let (mut rows, mut total) = (rows.fuse(), 0);
            while !rows.is_done() {
                total += tx
                    .insert_many(table, rows.by_ref().take(COPY_BATCH).try_collect().await?)
                    .await?;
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
        self.inner.copy_in_raw(self.fetching(query).await?, data).await
    }

    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        self.inner.copy_out(self.fetching(query).await?, out).await
    }

    fn __client_info(&self) -> ClientInfo<'_> {
        self.inner.__client_info()
    }
}

#[async_trait]
impl Driver for Hooked<Transaction> {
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
