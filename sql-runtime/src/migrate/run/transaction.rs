//! Our transaction around a step, and whether the step has ended it.
//!
//! A file whose words commit runs outside it. A step in Rust or a hook can commit unseen, so each
//! step first changes a setting: that outlives our rollback only if something has committed it.

use tokio_postgres::SimpleQueryRow;

use super::session::{Begun, Run};
use crate::client::{Client, ClientExt};
use crate::error::{Error, Result};
use crate::migrate::history::fault::half_run_hint;
use crate::migrate::history::record::Record;
use crate::{SqlQuery, sql};

impl Run<'_> {
    pub(super) fn is_in_transaction(&self) -> bool {
        self.transaction.is_some()
    }

    /// Opens a transaction unless one is open. Pass the result to [`end`](Self::end).
    pub(crate) async fn begin(&mut self) -> Result<bool> {
        if self.is_in_transaction() {
            return Ok(false);
        }
        self.db.execute(SqlQuery::internal("BEGIN")).await?;
        self.transaction = Some(Vec::new());
        Ok(true)
    }

    /// Notes that a step begins. `SET` takes no snapshot, so `SET TRANSACTION` may still follow.
    pub(super) async fn watch_for_commit(
        &mut self,
        record: Record,
        is_down: bool,
        restore: SqlQuery,
    ) -> Result<()> {
        let token = fastrand::u64(..).to_string();
        self.db.execute(SqlQuery::internal(format!("SET sqltag.step = '{token}'"))).await?;
        self.transaction.get_or_insert_default().push(Begun { token, record, is_down, restore });
        Ok(())
    }

    /// Commits, or after an error rolls back and marks a step that has committed as half-run.
    pub(crate) async fn end(&mut self, own: bool, result: Result<()>) -> Result<()> {
        if !own {
            return result;
        }
        let (error, is_over) = match result {
            Err(error) => (error, false),
            Ok(()) => match self.db.execute(SqlQuery::internal("COMMIT")).await {
                Err(error) => (error, true),
                Ok(_) => {
                    self.transaction = None;
                    return Ok(());
                }
            },
        };
        // If the connection is lost, the first error is the one to tell.
        match self.mark_committed(is_over).await {
            Ok(Some(step)) if !self.migrator.is_trial => {
                let cause = "it has committed a part of its work";
                Err(with_half_run_hint(error, cause, &step.record.name, step.is_down))
            }
            _ => Err(error),
        }
    }

    /// Runs a script and rolls it back, in the open transaction if there is one.
    pub(crate) async fn try_out(&self, script: &str) -> Result<Vec<SimpleQueryRow>> {
        let (start, end) = if self.db.is_in_transaction().await? {
            ("SAVEPOINT sqltag", "ROLLBACK TO sqltag; RELEASE sqltag")
        } else {
            ("BEGIN", "ROLLBACK")
        };
        let rows = self.db.query_unseen(format!("{start}; {script}; {end}")).await;
        if rows.is_err() {
            self.db.query_unseen(end.into()).await?;
        }
        rows
    }

    /// Returns whether all is undone.
    pub(crate) async fn roll_back(&mut self) -> Result<bool> {
        Ok(self.roll_back_to_commit(false).await?.is_none())
    }

    /// Returns the last step that has committed. `is_over` says that our own `COMMIT` has failed.
    async fn roll_back_to_commit(&mut self, is_over: bool) -> Result<Option<Begun>> {
        let mut begun = self.transaction.take().unwrap_or_default();
        if self.db.is_in_transaction().await? {
            self.db.execute(SqlQuery::internal("ROLLBACK")).await?;
        } else if !is_over {
            return Ok(begun.pop());
        }
        let token = sql!("SELECT pg_catalog.current_setting('sqltag.step', true)");
        let token: Option<String> = self.db.fetch_scalar(token).await?;
        Ok(begun.into_iter().find(|step| Some(&step.token) == token.as_ref()))
    }

    async fn mark_committed(&mut self, is_over: bool) -> Result<Option<Begun>> {
        let committed = self.roll_back_to_commit(is_over).await?;
        if let Some(step) = &committed {
            // It may have left a role that cannot use the history.
            self.db.execute(step.restore.clone()).await?;
        }
        self.history.read_again(&self.db).await?;
        let is_unfinished = |step: &Begun| self.history.has_applied(&step.record) == step.is_down;
        let Some(step) = committed.filter(is_unfinished) else { return Ok(None) };
        self.history.claim_half_run(&self.db, step.record.clone(), step.is_down).await?;
        Ok(Some(step))
    }
}

pub(super) fn with_half_run_hint(error: Error, cause: &str, name: &str, is_down: bool) -> Error {
    let advice = format!("{cause}, so it is half-run: {}", half_run_hint(name, is_down));
    let hint = error.hint().map_or(advice.clone(), |hint| format!("{hint}; {advice}"));
    error.with_hint(hint)
}
