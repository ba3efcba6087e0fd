//! Statements of one transaction that share their round trips, though each has its own caller.
//!
//! This happens only inside a transaction of our own, which no statement can end. So whatever
//! becomes of those before it, a statement cannot commit by itself.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use super::backend::Wait;
use super::caller::Caller;
use super::inbox::{Access, Inbox, Request, Work};
use super::limit::Limit;
use super::run::{forget_if_outdated, run_keeping};
use super::sent::{Sent, known_and_plain};
use super::state::Session;
use crate::error::Result;
use crate::postgres::statement::execute::execute;
use crate::postgres::statement::prepared::Prepared;
use crate::query::SqlQuery;
use crate::row::{KeptRows, Rows};

/// The statements behind the one whose reply comes next.
struct InFlight<'c> {
    sent: VecDeque<(Sent<'c>, Caller)>,
    /// The statement that was sent last, and its deadline.
    last: Arc<Prepared>,
    last_deadline: Option<Instant>,
}

/// Runs a statement and those that follow it. The last one's result is left to the worker.
pub(super) async fn run_joined(
    session: &mut Session<'_>,
    inbox: &Inbox,
    query: &SqlQuery,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    session.check_ready(limit).map_err(|error| query.with_call_site(error))?;
    let Some(prepared) = known_and_plain(session, query) else {
        return Box::pin(run_keeping(session, query, kept, limit)).await;
    };
    session.start_statement(query);
    let mut in_flight =
        InFlight { sent: VecDeque::new(), last: prepared.clone(), last_deadline: limit.deadline() };
    let mut result = if prepared.changes().any() {
        let mut first = Box::new(Sent::new(session, query.clone(), kept.clone(), prepared, limit));
        in_flight.fill_during(session, inbox, |session, cx| first.poll_result(session, cx)).await
    } else {
        // The same, without an allocation.
        let client = session.client();
        let mut reply = pin!(execute(&client, &prepared, query, kept));
        let mut wait = Wait::new(limit);
        let result = in_flight.fill_during(session, inbox, |session, cx| {
            session.backend().poll_reply(&mut wait, reply.as_mut(), cx)
        });
        let result = result.await.map_err(|error| forget_if_outdated(session, query, error));
        session.end_statement(query, result)
    };
    while let Some((mut next, caller)) = in_flight.sent.pop_front() {
        session.backend().replace_caller(caller).answer(result);
        result = in_flight
            .fill_during(session, inbox, |session, cx| next.poll_result(session, cx))
            .await;
    }
    result
}

impl<'c> InFlight<'c> {
    /// Sends the statements that come in while `poll` is pending.
    #[inline]
    fn fill_during<T>(
        &mut self,
        session: &mut Session<'c>,
        inbox: &Inbox,
        mut poll: impl FnMut(&mut Session<'c>, &mut Context<'_>) -> Poll<T>,
    ) -> impl Future<Output = T> {
        poll_fn(move |cx| {
            let poll = poll(session, cx);
            if poll.is_pending() {
                self.send_more(session, inbox);
            }
            poll
        })
    }

    fn send_more(&mut self, session: &mut Session<'c>, inbox: &Inbox) {
        while let Some((request, (query, kept, prepared))) =
            inbox.pop_if(|request| self.ready_to_follow(session, request))
        {
            session.report_start(Some(&request.caller), || query.clone());
            self.last = prepared.clone();
            self.last_deadline = request.limit.deadline();
            let sent = Sent::new(session, query, kept, prepared, request.limit);
            self.sent.push_back((sent, request.caller));
        }
    }

    fn ready_to_follow(
        &self,
        session: &mut Session<'_>,
        request: &Request,
    ) -> Option<(SqlQuery, KeptRows, Arc<Prepared>)> {
        let (Work::Statement(query, kept), Access::Innermost(handle)) =
            (&request.work, request.access)
        else {
            return None;
        };
        // Only the first statement's deadline is watched, so none behind it may have a sooner one.
        let can_wait = match (request.limit.deadline(), self.last_deadline) {
            (None, _) => true,
            (Some(own), last) => last.is_some_and(|last| last <= own),
        };
        let may_run = can_wait
            && !request.caller.has_left()
            && session.nesting().is_innermost(handle)
            && session.nesting().check_may_run().is_ok()
            && session.backend().is_usable();
        if !may_run {
            return None;
        }
        let prepared = known_and_plain(session, query)?;
        self.last.may_be_followed_by(&prepared).then(|| (query.clone(), kept.clone(), prepared))
    }
}
