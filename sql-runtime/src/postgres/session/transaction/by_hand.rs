//! Follows the user's own `BEGIN`, `COMMIT` and savepoints on a `Connection`.

use sqltag_syntax::Effect;

use super::boundaries::{in_doubt_if_unanswered, roll_back_transaction};
use crate::error::{ErrorKind, Fault, Result};
use crate::observe::TransactionOutcome;
use crate::postgres::link::fault::LinkFault;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::analysis::{Analysis, Ending};
use crate::query::SqlQuery;
use crate::row::Rows;

/// A query that controls a transaction, from before it is sent until its result is known.
pub(crate) struct Control {
    first: Option<Ending>,
    last: Option<Ending>,
    may_store: bool,
    /// The wire's count of failed transactions.
    failed_before: u64,
}

impl Control {
    /// `None` for any other query. The commit of a failed transaction becomes a rollback.
    pub(crate) async fn before(
        session: &mut Session<'_>,
        analysis: &Analysis,
    ) -> Result<Option<Self>> {
        if analysis.sets_modes {
            session.nesting().forget_modes();
        }
        let is_control =
            |effect: &Effect| matches!(effect, Effect::Begin | Effect::End | Effect::Savepoint);
        if !analysis.effects.iter().any(is_control) {
            return Ok(None);
        }
        let first = analysis.endings.first().copied();
        if matches!(first, Some(Ending::Commit | Ending::Prepare))
            && let Err(error) = session.nesting().check_may_commit()
        {
            roll_back_transaction(session, Limit::DEFAULT).await;
            return Err(error);
        }
        if session.in_transaction() {
            // So that the wire counts a transaction that has failed.
            session.backend().update_status(Limit::DEFAULT).await?;
        }
        if !session.in_transaction() && analysis.effects.contains(&Effect::Begin) {
            session.nesting().open_transaction(None);
        }
        // What follows the end of a transaction commits by itself.
        let goes_on_after_end = analysis.effects.iter().rev().skip(1).any(|&it| it == Effect::End);
        Ok(Some(Self {
            first,
            last: analysis.endings.last().copied(),
            may_store: goes_on_after_end
                || analysis.endings.iter().any(|&ending| ending != Ending::Rollback),
            failed_before: session.backend().wire().failed_transactions(),
        }))
    }

    /// Ends the statement, and then goes by what the server says of its transaction.
    pub(crate) async fn after(
        self,
        session: &mut Session<'_>,
        query: &SqlQuery,
        mut result: Result<Rows>,
    ) -> Result<Rows> {
        // A transaction that the query itself rolls back may well have failed.
        if self.may_store && (result.is_err() || self.first != Some(Ending::Rollback)) {
            result = result.map_err(|error| in_doubt_if_unanswered(session, error));
            if result.is_ok() {
                // In a transaction that has failed, `COMMIT` reports success, and rolls back.
                session.backend().is_in_transaction().await;
                if session.backend().wire().failed_transactions() != self.failed_before {
                    result = Err(LinkFault::RolledBackByServer.into_error());
                }
            }
        }
        if let Err(error) = &result
            && error.kind() == ErrorKind::CommitUnknown
        {
            let error = query.with_call_site(error.clone());
            session.report_end(Err(&error));
            session.end_transaction(TransactionOutcome::Unknown);
            return Err(error);
        }
        let result = session.end_statement(query, result);
        if session.backend().is_in_transaction().await {
            if result.is_ok() && self.first == Some(Ending::Rollback) {
                session.nesting().forget_failure();
            }
        } else {
            session.end_transaction(match (&result, self.last) {
                (Ok(_), Some(Ending::Commit)) => TransactionOutcome::Committed,
                (Ok(_), Some(Ending::Prepare)) => TransactionOutcome::Unknown,
                _ => TransactionOutcome::RolledBack,
            });
        }
        result
    }
}
