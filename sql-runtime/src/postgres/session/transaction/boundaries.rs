//! Begins and ends transactions and savepoints.

use futures_util::future::{OptionFuture, join3};
use sqltag_syntax::Changes;

use crate::client::TransactionOptions;
use crate::error::{Error, ErrorKind, Fault, Result, Stage};
use crate::observe::TransactionOutcome;
use crate::postgres::link::send::{command, shown};
use crate::postgres::session::fault::SessionFault;
use crate::postgres::session::state::nesting::{HandleId, OpenHandle, Scope};
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::socket::wire::Status;
use crate::postgres::statement::admit::RunsOn;
use crate::query::SqlQuery;

/// Opens a transaction, or a savepoint in the one that is open.
pub(crate) async fn begin(
    session: &mut Session<'_>,
    handle: OpenHandle,
    options: TransactionOptions,
    limit: Limit,
) -> Result<Scope> {
    let scope = if session.in_transaction() {
        Box::pin(begin_savepoint(session, options)).await?
    } else {
        claim(session, "ROLLBACK")?;
        session.open_transaction(options);
        let is_deferred = options.may_defer && session.backend().link().sends_preambles();
        if !is_deferred && let Err(error) = Box::pin(send_begin(session, options, limit)).await {
            Box::pin(roll_back_transaction(session, Limit::DEFAULT)).await;
            return Err(error);
        }
        Scope::Transaction
    };
    session.nesting().open(handle, scope);
    Ok(scope)
}

/// Sends the open transaction's `BEGIN`, and waits for its reply.
pub(crate) async fn send_begin(
    session: &mut Session<'_>,
    options: TransactionOptions,
    limit: Limit,
) -> Result<()> {
    let mut result = session.backend().check_open(limit);
    if result.is_ok() {
        let after = session.backend().link().after_begin();
        session.report_start(None, || SqlQuery::internal(options.begin_statement() + after));
        result = request_begin(session, options, limit).await;
        session.report_end(result.as_ref().map(|()| 0));
    }
    session.note_begin(result)
}

/// The part of [`send_begin`] that talks to the server. It also makes the handle's settings, which
/// do no harm behind a `BEGIN` that fails.
pub(crate) async fn request_begin(
    session: &mut Session<'_>,
    options: TransactionOptions,
    limit: Limit,
) -> Result<()> {
    let (link, settings) = (session.link(), session.settings().cloned());
    let sql = options.begin_statement() + link.after_begin();
    let (asks, key) = (session.context().must_ask_before_begin(), session.context_key());
    let all = async {
        let ask = OptionFuture::from(asks.then(|| link.settings()));
        let make = OptionFuture::from(settings.as_ref().map(|settings| settings.apply(&link)));
        let (at_login, begun, made) = join3(ask, command(&link, &sql), make).await;
        begun.and(made.transpose()).map(|_| at_login.and_then(Result::ok))
    };
    let at_login = session.backend().request(limit, all).await;
    if let Some(shown) = at_login.map_err(|error| error.with_outcome_unknown(false))? {
        session.context().note_login_settings(shown);
    }
    session.context().note_settings_applied();
    session.context().note_same_as(key, link.wire().settings());
    Ok(())
}

async fn begin_savepoint(session: &mut Session<'_>, options: TransactionOptions) -> Result<Scope> {
    if !options.are_met_by(TransactionOptions::new()) && !options.are_met_by(modes(session).await?)
    {
        return Err(SessionFault::SavepointWithModes.into_error());
    }
    // Also in a transaction that was begun by hand: a rollback to here would clear its failure.
    session.nesting().check_not_failed()?;
    let number = session.nesting().depth();
    claim(session, &undo(number))?;
    let result = session
        .own_statement(&format!("SAVEPOINT sqltag_{number}"), Changes::default(), Limit::DEFAULT)
        .await;
    if result.is_err() {
        before_end(session, number);
    }
    result.map(|()| Scope::Savepoint(number)).map_err(|error| session.note_failure(error))
}

fn claim(session: &mut Session<'_>, undo: &str) -> Result<()> {
    let backend = session.backend();
    // Otherwise `BEGIN` is not sent, and there is nothing to undo.
    if backend.is_usable() { backend.link().claim(undo) } else { Ok(()) }
}

fn undo(savepoint: usize) -> String {
    format!("ROLLBACK TO sqltag_{savepoint}; RELEASE sqltag_{savepoint}")
}

/// Number 0 is right inside a transaction that is not ours.
fn before_end(session: &mut Session<'_>, savepoint: usize) {
    if savepoint == 0 {
        session.backend().give_up_claim();
    }
}

/// The modes of the open transaction. Of one that was begun by hand, only the server knows them.
async fn modes(session: &mut Session<'_>) -> Result<TransactionOptions> {
    if let Some(options) = session.nesting().transaction().and_then(|open| open.options) {
        return Ok(options);
    }
    let client = session.link();
    let sql = "SHOW transaction_isolation; SHOW transaction_read_only; SHOW transaction_deferrable";
    let replies = session.backend().request(Limit::DEFAULT, shown(&client, sql)).await;
    let replies = replies.map_err(|error| session.note_failure(error))?;
    let mut shown = replies.iter().map(String::as_str);
    let mut next = || shown.next().unwrap_or_default();
    Ok(TransactionOptions::shown(next(), next(), next()))
}

/// Commits the innermost handle. It is closed afterwards, whatever the result.
pub(crate) async fn commit(
    session: &mut Session<'_>,
    handle: &HandleId,
    limit: Limit,
) -> Result<()> {
    let result = match (session.nesting().check_may_commit(), session.nesting().scope(handle)) {
        (Err(error), _) => Err(error),
        (Ok(()), Some(Scope::Savepoint(number))) => {
            before_end(session, number);
            let released = session
                .own_statement(&format!("RELEASE sqltag_{number}"), Changes::default(), limit)
                .await;
            released.map_err(|error| session.note_failure(error))
        }
        (Ok(()), _) => commit_transaction(session, limit).await,
    };
    match result {
        Ok(()) => session.nesting().close(handle),
        Err(_) => Box::pin(roll_back(session, handle, Limit::DEFAULT)).await,
    }
    result
}

async fn commit_transaction(session: &mut Session<'_>, limit: Limit) -> Result<()> {
    session.backend().check_open(limit)?;
    session.report_start(None, || SqlQuery::internal("COMMIT"));
    let client = session.link();
    let changes = session.context().changed_in_transaction();
    let result = session.request(changes, limit, client.commit()).await;
    let result = result.map_err(|error| in_doubt_if_unanswered(session, error));
    session.report_end(result.as_ref().map(|()| 0));
    match &result {
        Ok(_) => session.end_transaction(TransactionOutcome::Committed),
        Err(error) if error.is_outcome_unknown() => {
            session.end_transaction(TransactionOutcome::Unknown);
        }
        Err(_) => {
            if !session.backend().is_in_transaction().await {
                session.end_transaction(TransactionOutcome::RolledBack);
            }
        }
    }
    result
}

pub(super) fn in_doubt_if_unanswered(session: &mut Session<'_>, error: Error) -> Error {
    let is_answered = !error.is_outcome_unknown() && !session.backend().was_cancelled();
    if is_answered || error.kind() == ErrorKind::CommitUnknown {
        return error;
    }
    let error = error.with_kind(ErrorKind::CommitUnknown).with_outcome_unknown(true);
    error.context("COMMIT was sent, and no answer came")
}

/// Closes a handle and those inside it, and undoes their work.
pub(crate) async fn roll_back(session: &mut Session<'_>, handle: &HandleId, limit: Limit) {
    let Some(scope) = session.nesting().scope(handle) else { return };
    session.nesting().close(handle);
    let number = match scope {
        // What is still open inside it ends with its claim.
        Scope::Borrowed => return,
        Scope::Connection | Scope::Transaction => {
            return roll_back_transaction(session, limit).await;
        }
        Scope::Savepoint(number) => number,
    };
    before_end(session, number);
    let sql = undo(number);
    let changes = session.context().changed_in_transaction();
    match session.own_statement(&sql, changes, limit).await {
        Ok(()) => session.nesting().forget_failure(),
        Err(error) => {
            session.backend().close();
            session.note_failure(error);
        }
    }
}

/// A connection that cannot roll back is closed, which does it too.
pub(super) async fn roll_back_transaction(session: &mut Session<'_>, limit: Limit) {
    let changes = session.context().changed_in_transaction();
    // Whether a `BEGIN` that has failed leaves a transaction open depends on the error.
    let is_open = match session.nesting().lacks_begin() {
        true => session.backend().is_in_transaction().await,
        false => session.in_transaction(),
    };
    session.backend().give_up_claim();
    if is_open {
        match session.own_statement("ROLLBACK", changes, limit).await {
            // A foreign connection's wire knows only what it is told.
            Ok(()) => session.backend().wire().saw_status(Status::Idle),
            Err(_) => session.backend().close(),
        }
    }
    session.end_transaction(TransactionOutcome::RolledBack);
}

/// Work of several statements that is stored whole or not at all.
#[must_use = "it must be ended"]
pub(crate) struct Atomic(Option<HandleId>);

impl Atomic {
    /// Opens a transaction, unless one is open whose commit a failure would rule out.
    pub(crate) async fn begin(session: &mut Session<'_>) -> Result<Self> {
        session.admit(&[], Limit::DEFAULT)?;
        if session.in_transaction() && session.nesting().runs_on() != RunsOn::Borrowed {
            return Ok(Self(None));
        }
        let handle = OpenHandle::default();
        let id = handle.id();
        begin(session, handle, TransactionOptions::new(), Limit::DEFAULT).await?;
        Ok(Self(Some(id)))
    }

    /// Opens a savepoint if the program's own transaction is open, which a failure must not spoil.
    pub(crate) async fn shield(session: &mut Session<'_>) -> Result<Option<Self>> {
        if session.in_transaction() && session.nesting().runs_on() == RunsOn::Borrowed {
            return Box::pin(Self::begin(session)).await.map(Some);
        }
        Ok(None)
    }

    pub(crate) async fn end<T>(self, session: &mut Session<'_>, result: Result<T>) -> Result<T> {
        let midway = |error: Error| error.at_stage(Stage::Midway);
        let result = result.map_err(|error| session.nesting().mark_failed(midway(error)));
        match (&self.0, &result) {
            (Some(handle), Ok(_)) => {
                commit(session, handle, Limit::DEFAULT).await.map_err(midway)?
            }
            (Some(handle), Err(_)) => roll_back(session, handle, Limit::DEFAULT).await,
            (None, _) => {}
        }
        result
    }
}
