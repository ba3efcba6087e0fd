//! Clients for unit tests. A [`ScriptedClient`] expects statements, and a [`MockClient`], which stands
//! on [mockall], expects calls.
//!
//! On a `MockClient`, each method of [`Client`] has its `expect_*`. The `fetch_*` methods and `exists` call
//! `query`, other than `fetch_stream`, which calls `stream`. The `_where` forms call `execute`, `insert_as` calls `insert`, and `copy_in` calls `copy_rows`.
//! A query that a real client would refuse for what it
//! carries, such as an empty `list`, is refused here too.
//!
//! ```
//! use sqltag::prelude::*;
//!
//! # #[tokio::main] async fn main() -> sqltag::Result<()> {
//! let mut db = sqltag::MockClient::new();
//! db.expect_query()
//!     .with(eq(sql!("SELECT url FROM urls WHERE id = {}", 7)))
//!     .returning(|_| Ok(row! { url: "https://example.com" }.into()));
//!
//! let id = 7_i64;
//! let url: String = db.fetch_scalar(sql!("SELECT url FROM urls WHERE id = {id}")).await?;
//! assert_eq!(url, "https://example.com");
//! # Ok(()) }
//! ```

mod fault;
mod matching;
mod script;
mod scripted;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use futures_util::{Stream, TryStreamExt};
pub use mockall::{Sequence, predicate};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use self::fault::MockFault;
use self::generated::Client as Calls;
pub use self::generated::MockClient;
pub use self::matching::any_value;
pub use self::scripted::ScriptedClient;
use crate::client::key::{Key, owned};
use crate::client::{
    Capabilities, Client, RowStream, Transaction, TransactionBackend, TransactionOptions,
};
use crate::error::{Error, Fault, Result};
use crate::query::{SqlQuery, Write};
use crate::row::{Row, Rows};

#[allow(missing_docs, reason = "mockall documents few of the items that it generates")]
mod generated {
    use super::{Result, Row, RowStream, Rows, SqlQuery, Transaction, TransactionOptions};

    /// A [`Client`](crate::Client) that answers as a test tells it to. See
    /// [the module](crate::mock) for an example.
    // It sees calls after their checks, and with streams read to their end.
    #[mockall::automock]
    pub trait Client {
        fn query(&self, query: SqlQuery) -> Result<Rows>;
        fn execute(&self, query: SqlQuery) -> Result<u64>;
        fn stream(&self, query: SqlQuery) -> Result<RowStream>;
        fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>>;
        fn insert(&self, table: &str, row: Row) -> Result<Row>;
        fn insert_many(&self, table: &str, rows: Vec<Row>) -> Result<u64>;
        fn insert_many_returning(&self, table: &str, rows: Vec<Row>) -> Result<Rows>;
        fn upsert(&self, table: &str, row: Row, conflict: Vec<String>) -> Result<Row>;
        fn upsert_many(&self, table: &str, rows: Vec<Row>, conflict: Vec<String>) -> Result<u64>;
        fn update(&self, table: &str, set: Row, filter: Row) -> Result<u64>;
        fn update_returning(&self, table: &str, set: Row, filter: Row) -> Result<Rows>;
        fn update_many(&self, table: &str, rows: Vec<Row>, key: Vec<String>) -> Result<u64>;
        fn delete(&self, table: &str, filter: Row) -> Result<u64>;
        fn delete_returning(&self, table: &str, filter: Row) -> Result<Rows>;
        fn begin(&self, options: TransactionOptions) -> Result<Transaction>;
        fn copy_rows(&self, table: &str, rows: Vec<Row>) -> Result<u64>;
        fn copy_in_raw(&self, query: SqlQuery, data: Vec<u8>) -> Result<u64>;
        fn copy_out(&self, query: SqlQuery) -> Result<Vec<u8>>;
    }
}

fn checked(query: SqlQuery) -> Result<SqlQuery> {
    query.check().map(|()| query)
}

/// A mock refuses what a real client would refuse before it sends anything.
fn check(write: Write) -> Result<()> {
    write.statement(false).map(drop)
}

#[async_trait]
impl Client for MockClient {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        Calls::query(self, checked(query)?)
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        Calls::execute(self, checked(query)?)
    }

    async fn stream(&self, query: SqlQuery) -> Result<RowStream> {
        Calls::stream(self, checked(query)?)
    }

    async fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        queries.iter().try_for_each(SqlQuery::check)?;
        Calls::pipeline(self, queries)
    }

    async fn insert(&self, table: &str, row: Row) -> Result<Row> {
        check(Write::insert(table, row.clone()))?;
        Calls::insert(self, table, row)
    }

    async fn insert_many(&self, table: &str, rows: Vec<Row>) -> Result<u64> {
        Write::insert_many(table, rows.clone()).statements()?;
        Calls::insert_many(self, table, rows)
    }

    async fn insert_many_returning(&self, table: &str, rows: Vec<Row>) -> Result<Rows> {
        Write::insert_many(table, rows.clone()).statements()?;
        Calls::insert_many_returning(self, table, rows)
    }

    async fn upsert(&self, table: &str, row: Row, conflict: &[&str]) -> Result<Row> {
        check(Write::upsert(table, row.clone(), conflict))?;
        Calls::upsert(self, table, row, owned(conflict))
    }

    async fn upsert_many(&self, table: &str, rows: Vec<Row>, conflict: &[&str]) -> Result<u64> {
        let conflict = owned(conflict);
        Key { table, columns: &conflict }.check_for_upsert()?;
        Write::insert_many(table, rows.clone()).statements()?;
        Calls::upsert_many(self, table, rows, conflict)
    }

    async fn update(&self, table: &str, set: Row, filter: Row) -> Result<u64> {
        check(Write::update(table, set.clone(), filter.clone()))?;
        Calls::update(self, table, set, filter)
    }

    async fn update_returning(&self, table: &str, set: Row, filter: Row) -> Result<Rows> {
        check(Write::update(table, set.clone(), filter.clone()))?;
        Calls::update_returning(self, table, set, filter)
    }

    async fn update_many(&self, table: &str, rows: Vec<Row>, key: &[&str]) -> Result<u64> {
        let write = Write::update_many(table, rows.clone(), key);
        write.check()?;
        write.statements()?;
        Calls::update_many(self, table, rows, owned(key))
    }

    async fn delete(&self, table: &str, filter: Row) -> Result<u64> {
        check(Write::delete(table, filter.clone()))?;
        Calls::delete(self, table, filter)
    }

    async fn delete_returning(&self, table: &str, filter: Row) -> Result<Rows> {
        check(Write::delete(table, filter.clone()))?;
        Calls::delete_returning(self, table, filter)
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        Calls::begin(self, options)
    }

    async fn copy_rows(
        &self,
        table: &str,
        rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
    ) -> Result<u64> {
        Calls::copy_rows(self, table, rows.try_collect().await?)
    }

    async fn copy_in_raw(
        &self,
        query: SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        let mut bytes = Vec::new();
        data.read_to_end(&mut bytes)
            .await
            .map_err(|error| MockFault::ReadFailed.because_of(error))?;
        Calls::copy_in_raw(self, checked(query)?, bytes)
    }

    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        let bytes = Calls::copy_out(self, checked(query)?)?;
        out.write_all(&bytes).await.map_err(|error| MockFault::WriteFailed.because_of(error))?;
        Ok(bytes.len() as u64)
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities::of_mock()
    }
}

impl MockClient {
    /// Expects one transaction, whose statements go to `inside`.
    ///
    /// ```
    /// use sqltag::{MockClient, prelude::*};
    ///
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// let mut inside = MockClient::new();
    /// inside.expect_delete().returning(|_, _| Ok(1));
    /// let mut db = MockClient::new();
    /// let tx = db.expect_transaction(inside);
    ///
    /// db.transaction(|tx| async move { tx.delete("urls", row! { id: 7 }).await }).await?;
    /// assert!(tx.committed());
    /// # Ok(()) }
    /// ```
    pub fn expect_transaction(&mut self, inside: Self) -> MockTransaction {
        let outcome = MockTransaction::default();
        let backend = MockBackend { inside: Arc::new(inside), outcome: outcome.clone() };
        self.expect_begin().once().return_once(|_| Ok(Transaction::new(backend, false)));
        outcome
    }
}

/// How a transaction of [`MockClient::expect_transaction`] ended.
#[derive(Debug, Clone, Default)]
pub struct MockTransaction(Arc<Mutex<Outcome>>);

#[derive(Debug, Default)]
struct Outcome {
    committed: Option<bool>,
    commit_error: Option<Error>,
}

impl MockTransaction {
    /// Whether it has been committed.
    pub fn committed(&self) -> bool {
        self.lock().committed == Some(true)
    }

    /// Whether it has ended without a commit.
    pub fn rolled_back(&self) -> bool {
        self.lock().committed == Some(false)
    }

    /// Makes its commit fail with this error.
    pub fn fail_commit(&self, error: Error) {
        self.lock().commit_error = Some(error);
    }

    fn lock(&self) -> MutexGuard<'_, Outcome> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct MockBackend {
    inside: Arc<MockClient>,
    outcome: MockTransaction,
}

#[async_trait]
impl TransactionBackend for MockBackend {
    fn client(&self) -> &dyn Client {
        &*self.inside
    }

    fn origin(&self) -> Arc<dyn Client> {
        self.inside.clone()
    }

    async fn commit(&self) -> Result<()> {
        let mut outcome = self.outcome.lock();
        outcome.committed = Some(outcome.commit_error.is_none());
        outcome.commit_error.take().map_or(Ok(()), Err)
    }

    async fn rollback(&self) -> Result<()> {
        self.abandon();
        Ok(())
    }

    fn abandon(&self) {
        self.outcome.lock().committed.get_or_insert(false);
    }
}
