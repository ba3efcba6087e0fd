//! A client that answers a list of statements.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};

use super::fault::MockFault;
use super::script::{Script, Step, Wanted};
use crate::client::{
    Capabilities, Client, Transaction, TransactionBackend, TransactionOptions, forward_client,
};
use crate::error::{Error, ErrorKind, Fault, Result};
use crate::query::SqlQuery;
use crate::row::Rows;

/// A [`Client`] that expects statements in order, whichever method they come through.
///
/// Statements match when they have the same words and values. Spaces, comments, the case of keywords,
/// needless quotes, needless parentheses in a `WHERE` and a last `RETURNING *` do not count. Nor does the
/// `RETURNING` of `insert_as`, if you leave it out. So write a helper's statement as you would by hand. `insert_many` and `copy_in` are one `INSERT … VALUES`, and `update_many`
/// is an `UPDATE` for each row.
/// A write gets its rows only if it has a `RETURNING`, and then needs them, unless `execute` runs it.
/// [`any_value`](super::any_value) stands for a value that the test cannot know.
///
/// If the script lists no `BEGIN`, `COMMIT` or `ROLLBACK`, transactions are not checked. Otherwise it
/// must list all, each statement must come through the innermost handle, and a nested transaction has the same three. Hooks begin none of their own here.
///
/// # Panics
///
/// At a statement that is not the next one, and when it is dropped after that or with some left.
///
/// ```
/// use sqltag::mock::ScriptedClient;
/// use sqltag::prelude::*;
///
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// let db = ScriptedClient::new()
///     .rows(sql!("SELECT id FROM urls WHERE url = {}", "a"), row! { id: 7 })
///     .count(sql!("DELETE FROM urls WHERE id = {}", 7), 1);
///
/// let id: i32 = db.fetch_scalar(sql!("SELECT id FROM urls WHERE url = {}", "a")).await?;
/// assert_eq!(db.delete("urls", row! { id }).await?, 1);
/// # Ok(()) }
/// ```
#[derive(Default)]
#[must_use]
pub struct ScriptedClient(ScriptHandle);

impl ScriptedClient {
    /// One that expects nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Next comes `query`, which returns a [`Row`](crate::Row), or a `Vec` of them.
    pub fn rows(self, query: SqlQuery, rows: impl Into<Rows>) -> Self {
        self.then(query, Ok(rows.into()), Vec::new())
    }

    /// Next comes `query`, which affects so many rows, and returns none.
    pub fn count(self, query: SqlQuery, affected: u64) -> Self {
        self.then(query, Ok(Rows::default().with_affected(affected)), Vec::new())
    }

    /// Next comes `query`, which succeeds, and neither affects nor returns a row.
    pub fn statement(self, query: SqlQuery) -> Self {
        self.count(query, 0)
    }

    /// Next comes `query`, which fails. As on a server, its transaction can then only be rolled back.
    pub fn error(self, query: SqlQuery, error: Error) -> Self {
        self.then(query, Err(error), Vec::new())
    }

    /// Next comes a `COPY … TO STDOUT`, which writes these bytes.
    pub fn output(self, query: SqlQuery, bytes: impl Into<Vec<u8>>) -> Self {
        self.then(query, Ok(Rows::default()), bytes.into())
    }

    fn then(self, query: SqlQuery, result: Result<Rows>, output: Vec<u8>) -> Self {
        self.0.script.push(Step { query, result, output });
        self
    }
}

forward_client!([] ScriptedClient, |this| &this.0);

impl Drop for ScriptedClient {
    fn drop(&mut self) {
        if let (Err(mismatch), false) = (self.0.script.check_is_done(), std::thread::panicking()) {
            panic!("{mismatch}");
        }
    }
}

impl fmt::Debug for ScriptedClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScriptedClient").finish_non_exhaustive()
    }
}

/// The client itself, or one of its transactions.
#[derive(Default)]
struct ScriptHandle {
    script: Arc<Script>,
    /// How many transactions it is inside of.
    depth: usize,
    has_ended: AtomicBool,
    /// The error that aborted this transaction, which can then only be rolled back.
    failure: Mutex<Option<Error>>,
}

impl ScriptHandle {
    fn check_not_failed(&self) -> Result<()> {
        let Some(cause) = self.failure.lock().clone() else { return Ok(()) };
        let error = MockFault::RolledBack(cause.to_string()).into_error();
        Err(if cause.is_retryable() { error.with_retry() } else { error })
    }

    fn play(&self, query: &SqlQuery, wanted: Wanted) -> Result<(Rows, Vec<u8>)> {
        query.check()?;
        self.check_not_failed()?;
        let Step { result, output, .. } = self
            .script
            .take(query, self.depth, wanted)
            .unwrap_or_else(|mismatch| panic!("{mismatch}"));
        let result = result.map_err(|error| error.at(query.location()));
        let failure = result.as_ref().err().filter(|error| error.kind() != ErrorKind::InvalidQuery);
        *self.failure.lock() = failure.filter(|_| self.depth > 0).cloned();
        Ok((result?, output))
    }

    fn control(&self, sql: &'static str) -> Result<()> {
        if !self.script.has_transactions() {
            return Ok(());
        }
        self.play(&SqlQuery::internal(sql), Wanted::Count).map(drop)
    }
}

#[async_trait]
impl Client for ScriptHandle {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        Ok(self.play(&query, Wanted::Rows)?.0)
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        Ok(self.play(&query, Wanted::Count)?.0.affected())
    }

    async fn begin(&self, _: TransactionOptions) -> Result<Transaction> {
        self.check_not_failed()?;
        self.control("BEGIN")?;
        let player = Self { script: self.script.clone(), depth: self.depth + 1, ..Self::default() };
        self.script.set_depth(player.depth);
        Ok(Transaction::new(player, self.depth > 0))
    }

    async fn copy_in_raw(
        &self,
        query: SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        let read = tokio::io::copy(data, &mut tokio::io::sink()).await;
        read.map_err(|error| MockFault::ReadFailed.because_of(error))?;
        Ok(self.play(&query, Wanted::Count)?.0.affected())
    }

    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        let (_, bytes) = self.play(&query, Wanted::Count)?;
        out.write_all(&bytes).await.map_err(|error| MockFault::WriteFailed.because_of(error))?;
        Ok(bytes.len() as u64)
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities::of_mock()
    }
}

#[async_trait]
impl TransactionBackend for ScriptHandle {
    fn client(&self) -> &dyn Client {
        self
    }

    fn origin(&self) -> Arc<dyn Client> {
        Arc::new(Self { script: self.script.clone(), ..Self::default() })
    }

    async fn commit(&self) -> Result<()> {
        self.check_not_failed()?;
        self.has_ended.store(true, Ordering::Release);
        let result = self.control("COMMIT");
        self.script.set_depth(self.depth - 1);
        result
    }

    async fn rollback(&self) -> Result<()> {
        self.abandon();
        Ok(())
    }

    /// This may run in a destructor, so it does not panic: dropping the `ScriptedClient` reports
    /// any mismatch.
    fn abandon(&self) {
        if self.has_ended.swap(true, Ordering::AcqRel) {
            return;
        }
        self.script.set_depth(self.depth - 1);
        if self.script.has_transactions() {
            let _ = self.script.take(&SqlQuery::internal("ROLLBACK"), self.depth, Wanted::Count);
        }
    }
}
