//! Transaction blocks and savepoints on a session.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use sqltag_syntax::Effect;

use super::state::Session;
use crate::client::TransactionOptions;
use crate::error::{Error, ErrorKind, Result};
use crate::observe::{TransactionEnd, TransactionOutcome};
use crate::postgres::statement::admit::Analysis;
use crate::row::Rows;

/// The outermost transaction.
pub(crate) struct Block {
    pub(crate) id: u64,
    started: Option<Instant>,
    options: TransactionOptions,
    /// Whether the user's own `BEGIN` opened it, on a `Connection`.
    by_hand: bool,
    /// The error since which it can only be rolled back.
    doomed_by: Option<Error>,
    committing: bool,
}

fn rolled_back(what: &str, cause: &Error) -> Error {
    let error =
        Error::new(ErrorKind::RolledBack, format!("{what}, because of an earlier error: {cause}"));
    let error = error.caused_by(Box::new(cause.clone()));
    if cause.is_retryable() { error.with_retry() } else { error }
}

const NOT_COMMITTED: &str = "the transaction was rolled back";

impl Session {
    fn open_block(&mut self, options: TransactionOptions, by_hand: bool) {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let (id, started) = (NEXT_ID.fetch_add(1, Ordering::Relaxed), self.shared.observers.now());
        self.block = Some(Box::new(Block {
            id,
            started,
            options,
            by_hand,
            doomed_by: None,
            committing: false,
        }));
    }

    fn end_block(&mut self, outcome: TransactionOutcome) {
        self.depth = 0;
        if self.own_cache.is_some() {
            self.rebind();
        }
        if let Some(block) = self.block.take() {
            let duration = block.started.map_or(Duration::ZERO, |started| started.elapsed());
            let end =
                TransactionEnd { id: block.id, connection_id: self.link.id, duration, outcome };
            self.shared.observers.tell(|observer| observer.transaction_end(&end));
        }
    }

    /// Inside a block, no failure leaves the outcome unknown: the block cannot commit.
    pub(crate) fn doom(&mut self, error: Error) -> Error {
        let Some(block) = &mut self.block else { return error };
        let error = if block.committing { error } else { error.with_outcome_unknown(false) };
        block.doomed_by.get_or_insert_with(|| error.clone());
        error
    }

    fn doomed_by(&self) -> Option<&Error> {
        self.block.as_ref()?.doomed_by.as_ref()
    }

    /// In a block opened by hand, the next statement may be the user's `ROLLBACK`.
    #[inline]
    pub(crate) fn check_not_doomed(&self) -> Result<()> {
        match self.doomed_by() {
            Some(cause) if self.depth > 0 => {
                Err(rolled_back("the transaction can only be rolled back", cause))
            }
            _ => Ok(()),
        }
    }

    /// Opens a transaction, or a savepoint in the one that is open.
    pub(crate) async fn begin(&mut self, options: TransactionOptions) -> Result<()> {
        let result = match &self.block {
            Some(block) if !block.by_hand && !options.are_met_by(block.options) => {
                return Err(Error::invalid_query(
                    "a nested transaction is a savepoint, which cannot have modes of its own: \
                     set the isolation level and `read_only` on the outermost transaction",
                ));
            }
            Some(_) => {
                self.check_not_doomed()?;
                let sql = format!("SAVEPOINT sqltag_{}", self.depth);
                self.own_statement(&sql).await.map_err(|error| self.doom(error))
            }
            None => {
                self.open_block(options, false);
                // Nothing is sent behind it: if it failed, that would commit by itself.
                let result = self.own_statement(&options.begin_statement()).await;
                result.inspect_err(|_| self.end_block(TransactionOutcome::RolledBack))
            }
        };
        result.map(|()| self.depth += 1).map_err(|error| error.with_outcome_unknown(false))
    }

    fn is_savepoint(&self, depth: usize) -> bool {
        depth > 0 || self.block.as_ref().is_some_and(|block| block.by_hand)
    }

    /// Commits the innermost level. It is closed afterwards, whatever the result.
    pub(crate) async fn commit(&mut self) -> Result<()> {
        let outer = self.depth.saturating_sub(1);
        let result = match self.doomed_by() {
            Some(cause) => Err(rolled_back(NOT_COMMITTED, cause)),
            None if self.is_savepoint(outer) => {
                let released = self.own_statement(&format!("RELEASE sqltag_{outer}")).await;
                released.map(|()| self.depth = outer).map_err(|error| self.doom(error))
            }
            None => return self.commit_block().await,
        };
        if result.is_err() {
            let _ = self.roll_back_to(outer).await;
        }
        result
    }

    async fn commit_block(&mut self) -> Result<()> {
        self.block.iter_mut().for_each(|block| block.committing = true);
        let Err(error) = self.send_commit().await else {
            self.end_block(TransactionOutcome::Committed);
            return Ok(());
        };
        if error.is_outcome_unknown() {
            self.end_block(TransactionOutcome::Unknown);
            return Err(commit_unknown(error));
        }
        // If it was the first statement that failed, the block is still open.
        if self.link.is_usable()
            && self.link.command(self.default_limit(), "ROLLBACK").await.is_err()
        {
            self.link.close();
        }
        self.end_block(TransactionOutcome::RolledBack);
        Err(if error.code() == Some("25P02") { rolled_back(NOT_COMMITTED, &error) } else { error })
    }

    /// In an aborted block a bare COMMIT succeeds, and rolls back. Any other statement fails there.
    async fn send_commit(&mut self) -> Result<()> {
        // `CLOSE ALL` needs no plan, but would take a `Connection`'s own cursors.
        let sql = if self.acquired { "SELECT; COMMIT" } else { "CLOSE ALL; COMMIT" };
        let limit = self.default_limit();
        self.link.check_open(limit)?;
        let mut watch = self.watch_own("COMMIT");
        let result = self.link.script(limit, sql, 2).await.map(drop);
        watch.end(&result);
        result
    }

    /// Undoes every level past the first `depth`.
    pub(crate) async fn roll_back_to(&mut self, depth: usize) -> Result<()> {
        if !self.is_savepoint(depth) {
            self.roll_back_block().await;
            return Ok(());
        }
        let sql = format!("ROLLBACK TO sqltag_{depth}; RELEASE sqltag_{depth}");
        let result = self.own_statement(&sql).await;
        self.depth = depth;
        match result {
            Ok(()) => self.block.iter_mut().for_each(|block| block.doomed_by = None),
            Err(error) => {
                self.link.abort();
                return Err(self.doom(error));
            }
        }
        Ok(())
    }

    /// A connection that cannot roll back is closed, which does it too.
    pub(crate) async fn roll_back_block(&mut self) {
        if self.own_statement("ROLLBACK").await.is_err() {
            self.link.abort();
        }
        self.give_up_block();
    }

    pub(crate) fn give_up_block(&mut self) {
        let unknown = self.block.as_ref().is_some_and(|block| block.committing);
        self.end_block(if unknown {
            TransactionOutcome::Unknown
        } else {
            TransactionOutcome::RolledBack
        });
    }

    /// Opens a transaction for work of several statements, unless one is open. Pass the result
    /// to [`end_atomic`](Self::end_atomic).
    pub(crate) async fn begin_atomic(&mut self) -> Result<bool> {
        self.check_ready(self.default_limit())?;
        let own = self.block.is_none();
        if own {
            self.begin(TransactionOptions::new()).await?;
        }
        Ok(own)
    }

    pub(crate) async fn end_atomic<T>(&mut self, own: bool, result: Result<T>) -> Result<T> {
        let result = result.map_err(|error| self.doom(error));
        match (own, &result) {
            (true, Ok(_)) => self.commit().await?,
            (true, Err(_)) => self.roll_back_block().await,
            (false, _) => {}
        }
        result
    }
}

fn commit_unknown(error: Error) -> Error {
    error.with_kind(ErrorKind::CommitUnknown).context("COMMIT was sent, and no answer came")
}

/// Follows the user's own `BEGIN` and `COMMIT` on a `Connection`.
impl Session {
    pub(crate) async fn refuse_doomed_commit(&mut self) -> Result<()> {
        let Some(error) = self.doomed_by().map(|cause| rolled_back(NOT_COMMITTED, cause)) else {
            return Ok(());
        };
        self.roll_back_block().await;
        Err(error)
    }

    pub(crate) fn before_control(&mut self, effects: &[Effect]) {
        if self.block.is_none() && effects.contains(&Effect::Begin) {
            self.open_block(TransactionOptions::new(), true);
        }
        if effects.contains(&Effect::End) {
            self.block.iter_mut().for_each(|block| block.committing = true);
        }
    }

    pub(crate) async fn after_control(
        &mut self,
        analysis: &Analysis,
        result: Result<Rows>,
    ) -> Result<Rows> {
        let is_control =
            |effect: &&Effect| matches!(effect, Effect::Begin | Effect::End | Effect::Savepoint);
        let Some(last) = analysis.effects.iter().rfind(is_control) else { return result };
        let still_open = match &result {
            Ok(_) => *last != Effect::End,
            // An error aborts a block that is open, and there even this fails.
            Err(_) => {
                self.link.is_usable()
                    && self.link.command(self.default_limit(), "SELECT").await.is_err()
            }
        };
        match (&mut self.block, &result) {
            (Some(block), _) if still_open => {
                block.committing = false;
                block.doomed_by.take_if(|_| result.is_ok());
            }
            (_, Err(error)) if error.is_outcome_unknown() => {
                self.end_block(TransactionOutcome::Unknown);
                return result.map_err(commit_unknown);
            }
            (_, Ok(_)) if analysis.commits => self.end_block(TransactionOutcome::Committed),
            _ => self.end_block(TransactionOutcome::RolledBack),
        }
        result
    }
}
