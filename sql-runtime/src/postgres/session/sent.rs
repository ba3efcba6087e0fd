//! A statement that is sent without waiting for the replies to those before it.

use std::future::ready;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use sqltag_syntax::Changes;

use super::backend::Wait;
use super::context::{Shown, with_settings};
use super::limit::Limit;
use super::run::forget_if_outdated;
use super::state::Session;
use crate::error::{ErrorKind, Result};
use crate::postgres::statement::execute::execute;
use crate::postgres::statement::prepared::Prepared;
use crate::query::SqlQuery;
use crate::row::{KeptRows, Rows};

/// The prepared statement of a query that may be sent that way: it only reads or writes rows.
#[inline]
pub(super) fn known_and_plain(
    session: &mut Session<'_>,
    query: &SqlQuery,
) -> Option<Arc<Prepared>> {
    session.known(query).filter(|prepared| prepared.is_plain())
}

pub(super) struct Sent<'c> {
    query: SqlQuery,
    reply: BoxFuture<'c, Result<Rows>>,
    wait: Wait,
    changes: Changes,
    probe: Arc<std::sync::OnceLock<Shown>>,
}

impl<'c> Sent<'c> {
    pub(super) fn new(
        session: &Session<'c>,
        query: SqlQuery,
        kept: KeptRows,
        prepared: Arc<Prepared>,
        limit: Limit,
    ) -> Self {
        let client = session.client();
        let changes = prepared.changes();
        let probe = Arc::<std::sync::OnceLock<Shown>>::default();
        let asks_before = session.context().lacks_login_settings();
        let (sent, sent_probe) = (query.clone(), probe.clone());
        let mut reply = async move {
            let request = pin!(execute(&client, &prepared, &sent, &kept));
            if !changes.settings {
                return request.await;
            }
            let (result, shown) = Box::pin(with_settings(&*client, asks_before, request)).await;
            let _ = sent_probe.set(shown);
            result
        }
        .boxed();
        // The driver sends at the first poll.
        if let Some(refused) = reply.as_mut().now_or_never() {
            reply = ready(refused).boxed();
        }
        Self { query, reply, wait: Wait::new(limit), changes, probe }
    }

    /// Waits for the reply, and ends the statement. Those before it must have ended.
    pub(super) fn poll_result(
        &mut self,
        session: &mut Session<'_>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Rows>> {
        session.backend().poll_reply(&mut self.wait, self.reply.as_mut(), cx).map(|result| {
            session.note_changes(self.changes, self.probe.get().copied().unwrap_or_default());
            let result = result.map_err(|error| match session.nesting().check_may_run() {
                // It fails as it would have if it had waited for its turn.
                Err(rolled_back) if error.kind() != ErrorKind::InvalidQuery => rolled_back,
                _ => forget_if_outdated(session, &self.query, error),
            });
            session.end_statement(&self.query, result)
        })
    }
}
