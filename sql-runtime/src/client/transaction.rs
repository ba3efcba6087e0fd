//! What the handle of a transaction does, whoever runs it.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use futures_util::TryStreamExt;

use super::fault::ClientFault;
use super::interface::{AfterCommit, TransactionBackend, TransactionState};
use super::{Capabilities, Client, InTransaction, RowStream, Transaction, forward_client};
use crate::error::{Error, Fault, Result};

impl Transaction {
    /// Stores the work, or for a savepoint, hands it to the enclosing transaction.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::RolledBack`](crate::ErrorKind::RolledBack) if an earlier statement failed, even if its error was ignored.
    /// [`ErrorKind::CommitUnknown`](crate::ErrorKind::CommitUnknown) if the connection broke before the answer. Any other error,
    /// such as that of a deferred constraint, means that nothing was stored.
    pub async fn commit(self) -> Result<()> {
        let ending = self.ending()?;
        let result = match self.0.forbidden_commit.get() {
            None => self.noted(self.0.backend.commit().await),
            Some(error) => self.0.backend.rollback().await.and(Err(error.clone())),
        };
        self.0.commit.get_or_init(|| result).clone()?;
        let waiting = std::mem::take(&mut *self.queue());
        drop(ending);
        if let Some(parent) = self.0.parent.get() {
            parent.queue().extend(waiting);
            return Ok(());
        }
        // Call every callback before awaiting any, so that each learns of the commit even if this
        // future is dropped midway.
        let work: Vec<_> = waiting.into_iter().map(|work| work(self.0.backend.origin())).collect();
        for work in work {
            work.await;
        }
        Ok(())
    }

    /// Undoes the work, and waits until the server has done so.
    ///
    /// # Errors
    ///
    /// [`Closed`](crate::ErrorKind::Closed) if another handle has ended the transaction. After any other error,
    /// the work is undone all the same.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// let tx = db.begin(TransactionOptions::new()).await?;
    /// tx.execute(sql!("CREATE TABLE drafts ()")).await?;
    /// tx.rollback().await?;
    /// assert!(db.query(sql!("TABLE drafts")).await.is_err());
    /// # Ok(()) }
    /// ```
    pub async fn rollback(self) -> Result<()> {
        let _ending = self.ending()?;
        self.0.backend.rollback().await
    }

    pub(crate) fn new(backend: impl TransactionBackend + 'static, savepoint: bool) -> Self {
        Self(Arc::new(TransactionState {
            backend: Box::new(backend),
            savepoint,
            parent: OnceLock::new(),
            ended: AtomicBool::new(false),
            forbidden_commit: OnceLock::new(),
            commit: OnceLock::new(),
            saw_retryable: AtomicBool::new(false),
            after_commit: Mutex::default(),
        }))
    }

    pub(crate) fn is_nested(&self) -> bool {
        self.0.savepoint || self.0.parent.get().is_some()
    }

    /// Whether an enclosing transaction was not begun through a `Client`, so that we never see its
    /// commit.
    pub(crate) fn is_inside_foreign(&self) -> bool {
        self.0.parent.get().map_or(self.0.savepoint, Self::is_inside_foreign)
    }

    pub(crate) fn origin(&self) -> Arc<dyn Client> {
        self.0.backend.origin()
    }

    pub(crate) fn after_commit(&self, work: AfterCommit) {
        self.queue().push(work);
    }

    pub(crate) fn forbid_commit(&self, error: Error) {
        self.0.forbidden_commit.get_or_init(|| error);
    }

    /// Rolls back when dropped, whatever other handles there are.
    pub(crate) fn guard(&self) -> Guard<'_> {
        Guard(self)
    }

    pub(super) fn commit_result(&self) -> Option<Result<()>> {
        self.0.commit.get().cloned()
    }

    pub(super) fn saw_retryable(&self) -> bool {
        self.0.saw_retryable.load(Ordering::Relaxed)
    }

    fn queue(&self) -> std::sync::MutexGuard<'_, Vec<AfterCommit>> {
        self.0.after_commit.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn ending(&self) -> Result<EndGuard<'_>> {
        if self.0.ended.swap(true, Ordering::AcqRel) { Err(ended()) } else { Ok(EndGuard(self)) }
    }

    fn open(&self) -> Result<&dyn Client> {
        if self.0.ended.load(Ordering::Acquire) {
            Err(ended())
        } else {
            Ok(self.0.backend.client())
        }
    }

    fn note(&self, error: &Error) {
        let mut level = Some(self).filter(|_| error.is_retryable());
        while let Some(transaction) = level {
            transaction.0.saw_retryable.store(true, Ordering::Relaxed);
            level = transaction.0.parent.get();
        }
    }

    fn noted<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| self.note(error))
    }
}

forward_client!(
    [] Transaction, |this| this.open()?,
    capabilities: {
        let inner = this.0.backend.client().capabilities();
        Capabilities { transaction: InTransaction::Yes(inner.transaction().unwrap_or(this)), ..inner }
    },
    after: |result| this.noted(result),
    stream: |stream| {
        let shared = Arc::downgrade(&this.0);
        RowStream::new(stream.inspect_err(move |error| {
            if let Some(shared) = shared.upgrade() { Transaction(shared).note(error); }
        }))
    },
    pipeline: |results| results.into_iter().map(|result| this.noted(result)).collect(),
    begin: |child| {
        child.0.parent.get_or_init(|| this.clone());
        child
    }
);

pub(crate) fn ended() -> Error {
    ClientFault::TransactionEnded.into_error()
}

/// See [`Transaction::guard`].
pub(crate) struct Guard<'a>(&'a Transaction);

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        if !self.0.0.ended.load(Ordering::Acquire) {
            drop(self.0.ending());
        }
    }
}

/// The right to end a transaction. If the commit or rollback does not finish, this abandons it.
struct EndGuard<'a>(&'a Transaction);

impl Drop for EndGuard<'_> {
    fn drop(&mut self) {
        self.0.0.backend.abandon();
        // Dropping the after-commit callbacks tells them that no commit is coming.
        let waiting = std::mem::take(&mut *self.0.queue());
        drop(waiting);
    }
}

impl Drop for TransactionState {
    fn drop(&mut self) {
        if !*self.ended.get_mut() {
            self.backend.abandon();
        }
    }
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Transaction");
        fields.field("nested", &self.is_nested()).field("ended", &self.0.ended).finish()
    }
}

/// Keeps a transaction from committing work whose future is dropped midway.
pub(crate) struct FailOnDrop<'a> {
    tx: Option<&'a Transaction>,
    error: fn() -> Error,
}

impl<'a> FailOnDrop<'a> {
    pub(crate) fn new(tx: Option<&'a Transaction>, error: fn() -> Error) -> Self {
        Self { tx, error }
    }

    pub(crate) fn disarm(mut self) {
        self.tx = None;
    }
}

impl Drop for FailOnDrop<'_> {
    fn drop(&mut self) {
        if let Some(tx) = self.tx {
            tx.forbid_commit((self.error)());
        }
    }
}
