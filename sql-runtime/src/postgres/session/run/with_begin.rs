//! Sends a transaction's `BEGIN`, and its handle's settings, as the preamble of its first statement.

use std::sync::Arc;
use std::time::Instant;

use tokio_postgres::error::SqlState;

use super::in_flight::{InFlight, Waiting};
use super::path::recover;
use crate::client::TransactionOptions;
use crate::error::{ErrorKind, Result};
use crate::postgres::session::queue::inbox::Inbox;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::transaction::boundaries::request_begin;
use crate::postgres::session::wait::caller::unanswered;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::socket::failure::state_of;
use crate::postgres::socket::preamble::{Preamble, Step};
use crate::postgres::statement::prepared::Prepared;
use crate::postgres::statement::settings::LocalSettings;
use crate::query::SqlQuery;
use crate::row::{KeptRows, Rows};

/// A first statement that needs no other request before it runs.
pub(crate) struct WithBegin {
    options: TransactionOptions,
    preamble: Preamble,
    prepared: Arc<Prepared>,
}

impl WithBegin {
    /// Admits the statement. `None` if it must wait for `BEGIN`, or is refused.
    pub(crate) fn admit(
        session: &mut Session<'_>,
        options: TransactionOptions,
        query: &SqlQuery,
        limit: Limit,
    ) -> Option<Self> {
        session.backend().check_open(limit).ok()?;
        let prepared =
            session.cached(query).filter(|_| !session.context().must_ask_before_begin())?;
        // The question for its types' fields would take `BEGIN` from it.
        if prepared.composites().is_some() {
            return None;
        }
        let begin = Step::new(String::new(), &options.begin_statement(), []).ok()?;
        let preamble = Preamble::Begin(begin, session.settings().map(LocalSettings::step));
        session.admit(&[prepared.effect()], limit).ok()?;
        Some(Self { options, preamble, prepared })
    }

    /// No other statement is sent until this one is answered. If `BEGIN` failed, the server would
    /// skip only this one, and commit each of the others by itself.
    pub(crate) async fn run(
        self,
        session: &mut Session<'_>,
        inbox: &Inbox,
        query: &SqlQuery,
        kept: &KeptRows,
        limit: Limit,
    ) -> Result<Rows> {
        let Self { options, preamble, prepared } = self;
        session.report_start(None, || SqlQuery::internal(options.begin_statement()));
        let sent = Instant::now();
        session.start_statement(query);
        let completed = session.backend().wire().preamble().completed();
        session.backend().set_preamble(Some(preamble));
        session.context().note_settings_applied();
        let mut alone = InFlight::new(Waiting::Inbox(inbox));
        let result = alone.run_first(session, &prepared, query, kept, limit).await;

        let has_begun = session.backend().wire().preamble().completed() != completed;
        let begun = match &result {
            Err(error) if !has_begun => {
                let is_unsent = session.backend().set_preamble(None);
                if is_unsent && error.kind() == ErrorKind::InvalidQuery {
                    // The driver has refused a value, which does not fail the transaction.
                    Box::pin(request_begin(session, options, limit)).await
                } else if state_of(error) == Some(SqlState::INVALID_SQL_STATEMENT_NAME) {
                    // The statement for the settings was deallocated, and will be prepared again.
                    Err(error.clone().with_retry())
                } else {
                    Err(error.clone().with_outcome_unknown(false))
                }
            }
            // Only a driver that has changed how it sends a statement can come here.
            Ok(_) if !has_begun => {
                session.backend().close();
                Err(unanswered())
            }
            _ => Ok(()),
        };
        match &begun {
            // The time was the statement's.
            Ok(()) => session.backend().caller().reporter().end_at(sent),
            Err(error) => session.report_end(Err(error)),
        }
        let result = session
            .note_begin(begun)
            .and_then(|()| result.map_err(|error| recover(session, query, error, true)));
        session.end_statement(query, result)
    }
}
