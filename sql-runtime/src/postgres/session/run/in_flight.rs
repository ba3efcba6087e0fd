//! The statements that have been sent, and whose replies are yet to come. A single query is the
//! case of one.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use futures_util::future::BoxFuture;
use sqltag_syntax::Effect;
use tokio_postgres::error::SqlState;

use super::prepare::sent_fields;
use crate::error::{Error, Result};
use crate::postgres::link::send::send_now;
use crate::postgres::session::queue::inbox::{Access, Inbox, Work};
use crate::postgres::session::state::context::{Shown, asking_settings};
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::backend::Wait;
use crate::postgres::session::wait::caller::Caller;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::socket::failure::state_of;
use crate::postgres::statement::admit::RunsOn;
use crate::postgres::statement::execute::execute;
use crate::postgres::statement::packed::Packed;
use crate::postgres::statement::prepared::Prepared;
use crate::query::SqlQuery;
use crate::row::{KeptRows, Rows};

/// Where the statements wait that may be sent behind the first.
pub(crate) enum Waiting<'a> {
    /// Each has its own caller. They share round trips only inside a transaction of ours, which no
    /// statement can end. So whatever becomes of those before it, none can commit by itself.
    Inbox(&'a Inbox),
    /// The rest of a pipeline.
    Pipeline(&'a [SqlQuery]),
}

pub(crate) struct InFlight<'a, 'c> {
    waiting: Waiting<'a>,
    /// The statement that was sent last, if another may follow it.
    last: Option<(Arc<Prepared>, Limit)>,
    behind: VecDeque<Follower<'c>>,
}

/// A statement that was sent before the one ahead of it was answered.
pub(super) struct Follower<'c> {
    pub(crate) query: SqlQuery,
    pub(crate) prepared: Arc<Prepared>,
    /// `None` if it has the caller of the one ahead.
    pub(crate) caller: Option<Caller>,
    kept: KeptRows,
    limit: Limit,
    reply: BoxFuture<'c, (Result<Rows>, Shown)>,
}

impl<'a, 'c> InFlight<'a, 'c> {
    #[inline]
    pub(crate) fn new(waiting: Waiting<'a>) -> Self {
        Self { waiting, last: None, behind: VecDeque::new() }
    }

    /// Lets others be sent behind the first statement, if it only reads or writes rows.
    #[inline]
    pub(super) fn open_behind(
        &mut self,
        session: &mut Session<'_>,
        first: &Arc<Prepared>,
        limit: Limit,
    ) {
        let has_company = match self.waiting {
            Waiting::Inbox(_) => session.nesting().runs_on() == RunsOn::Transaction,
            Waiting::Pipeline(rest) => !rest.is_empty(),
        };
        self.last = (has_company && first.is_plain()).then(|| (first.clone(), limit));
    }

    /// Lets no more be sent behind the first statement. Returns whether none has been.
    pub(super) fn close_if_alone(&mut self) -> bool {
        self.last = self.last.take().filter(|_| !self.behind.is_empty());
        self.behind.is_empty()
    }

    /// Takes the follower whose reply comes next.
    #[inline]
    pub(crate) fn pop(&mut self) -> Option<Follower<'c>> {
        self.behind.pop_front()
    }

    /// Sends the first statement, and waits for its reply.
    #[inline]
    pub(crate) async fn run_first(
        &mut self,
        session: &mut Session<'c>,
        prepared: &Prepared,
        query: &SqlQuery,
        kept: &KeptRows,
        limit: Limit,
    ) -> Result<Rows> {
        let (link, changes) = (session.link(), prepared.changes());
        let fields = sent_fields(session, prepared, limit).await?;
        let request = pin!(execute(&link, prepared, query, kept, fields.as_deref()));
        let asks_before = session.context().lacks_login_settings();
        let reply = pin!(asking_settings(&*link, changes, asks_before, request));
        self.receive(session, reply, prepared, kept, limit).await
    }

    pub(super) async fn await_follower(
        &mut self,
        session: &mut Session<'c>,
        Follower { prepared, kept, limit, reply, .. }: &mut Follower<'c>,
    ) -> Result<Rows> {
        self.receive(session, reply.as_mut(), prepared, kept, *limit).await
    }

    /// Waits for the next reply, and meanwhile sends the statements that may follow.
    #[inline]
    fn receive(
        &mut self,
        session: &mut Session<'c>,
        mut reply: Pin<&mut (impl Future<Output = (Result<Rows>, Shown)> + ?Sized)>,
        prepared: &Prepared,
        kept: &KeptRows,
        limit: Limit,
    ) -> impl Future<Output = Result<Rows>> {
        let mut wait = Wait::new(limit);
        poll_fn(move |cx| {
            let (result, shown) = if self.is_held_up(session, kept, cx) {
                wait = Wait::new(limit);
                (Err(ready!(session.backend().poll_deadline(limit))), Shown::default())
            } else if let Poll::Ready((reply, shown)) = reply.as_mut().poll(cx) {
                let reply = reply.map_err(|error| self.cause_of(error, prepared, cx));
                (session.backend().check_reply(reply), shown)
            } else {
                if kept.early().is_some_and(|early| early.take_news()) {
                    wait = Wait::new(limit);
                }
                while self.last.is_some() && self.send_next(session).is_some() {}
                if prepared.packing().is_some_and(Packed::is_asking) {
                    self.read_ahead(cx);
                }
                (Err(ready!(session.backend().poll_limit(&mut wait))), Shown::default())
            };
            session.note_changes(prepared.changes(), shown);
            session.note_run(prepared);
            Poll::Ready(result)
        })
    }

    /// Reads the followers' replies, and keeps them for their turn. The driver would read nothing
    /// behind a long reply that nobody takes. Returns the first error among them.
    #[cold]
    fn read_ahead(&mut self, cx: &mut Context<'_>) -> Option<Error> {
        let mut first_error = None;
        for follower in &mut self.behind {
            if let Poll::Ready(reply) = follower.reply.as_mut().poll(cx) {
                first_error = first_error.or_else(|| reply.0.as_ref().err().cloned());
                follower.reply = Box::pin(std::future::ready(reply));
            }
        }
        first_error
    }

    /// A packed statement's question for its columns comes behind its followers, and fails if one of
    /// those has failed the transaction. That one's error is the cause.
    #[cold]
    fn cause_of(&mut self, error: Error, prepared: &Prepared, cx: &mut Context<'_>) -> Error {
        let is_late = prepared.packing().is_some()
            && state_of(&error) == Some(SqlState::IN_FAILED_SQL_TRANSACTION);
        is_late.then(|| self.read_ahead(cx)).flatten().unwrap_or(error)
    }

    /// Whether to read no more rows until the caller has taken some. Never while something else
    /// needs the connection, since the caller may be waiting for that.
    #[inline]
    fn is_held_up(&self, session: &mut Session<'_>, kept: &KeptRows, cx: &mut Context<'_>) -> bool {
        let (Some(early), Waiting::Inbox(inbox)) = (kept.early(), &self.waiting) else {
            return false;
        };
        if early.poll_room(cx.waker()).is_ready() {
            return false;
        }
        if early.is_unwanted() || session.backend().caller().poll_left(cx).is_ready() {
            early.take(Waker::noop());
            return false;
        }
        inbox.is_empty() && !session.backend().link().is_shared()
    }

    /// Sends the next statement that waits, if it may go now.
    fn send_next(&mut self, session: &mut Session<'c>) -> Option<()> {
        let (query, kept, limit, prepared, caller) = match self.waiting {
            Waiting::Inbox(inbox) => {
                let (request, (query, kept, prepared)) = inbox.pop_if(|request| {
                    let (Work::Statement(query, kept), Access::Innermost(handle)) =
                        (&request.work, &request.access)
                    else {
                        return None;
                    };
                    if request.caller.has_left() || !session.nesting().is_innermost(handle) {
                        return None;
                    }
                    let prepared = self.may_follow(session, query, request.limit)?;
                    Some((query.clone(), kept.clone(), prepared))
                })?;
                (query, kept, request.limit, prepared, Some(request.caller))
            }
            Waiting::Pipeline([query, rest @ ..]) => {
                let limit = Limit::of(query);
                let prepared = self.may_follow(session, query, limit)?;
                self.waiting = Waiting::Pipeline(rest);
                (query.clone(), KeptRows::All, limit, prepared, None)
            }
            _ => return None,
        };
        session.report_start(caller.as_ref(), || query.clone());
        self.last = Some((prepared.clone(), limit));
        let (link, asks_before) = (session.link(), session.context().lacks_login_settings());
        let sent = (prepared.clone(), query.clone(), kept.clone());
        let reply = send_now(async move {
            let request = pin!(execute(&link, &sent.0, &sent.1, &sent.2, None));
            asking_settings(&*link, sent.0.changes(), asks_before, request).await
        });
        self.behind.push_back(Follower { query, prepared, caller, kept, limit, reply });
        Some(())
    }

    /// The query's prepared statement, if it may be sent before those ahead are answered.
    fn may_follow(
        &self,
        session: &mut Session<'_>,
        query: &SqlQuery,
        limit: Limit,
    ) -> Option<Arc<Prepared>> {
        let (last, last_limit) = self.last.as_ref()?;
        if session.nesting().check_may_run().is_err()
            || session.backend().check_open(limit).is_err()
        {
            return None;
        }
        let next =
            session.cached(query).filter(|next| next.is_plain() && !next.sends_composites())?;
        // It might be read otherwise after what the last one changes.
        let is_unaffected = !last.changes().any() || Arc::ptr_eq(last, &next);
        let fits_deadlines = match (&self.waiting, limit.deadline(), last_limit.deadline()) {
            // Only the first deadline is watched, so no other caller's may be sooner.
            (Waiting::Inbox(_), Some(own), ahead) => ahead.is_some_and(|ahead| ahead <= own),
            // After a cancel, only a warning tells whether a write that succeeds is confirmed.
            (Waiting::Pipeline(_), own, Some(_))
                if own.is_none() || next.effect() == Effect::Write =>
            {
                session.in_transaction() || session.backend().link().hears_warnings()
            }
            _ => true,
        };
        (is_unaffected && fits_deadlines).then_some(next)
    }
}
