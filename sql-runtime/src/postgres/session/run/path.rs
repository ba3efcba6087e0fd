//! The path of a statement: admit, prepare, send, recover, report.

use sqltag_syntax::Verb;

use super::in_flight::{Follower, InFlight, Waiting};
use super::prepare::prepare_and_keep;
use crate::error::{Error, ErrorKind, Fault, Result, Stage};
use crate::postgres::link::send::script;
use crate::postgres::session::queue::inbox::Inbox;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::transaction::by_hand::Control;
use crate::postgres::session::transaction::for_settings::{ForSettings, check_may_lock};
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::description::Description;
use crate::postgres::statement::fault::Refusal;
use crate::postgres::statement::outdated::{
    columns_changed, has_old_type, is_outdated, may_be_misparsed,
};
use crate::query::SqlQuery;
use crate::row::{KeptRows, Rows};

/// How many changes of its table in a row a helper outlasts, outside a transaction.
const MOST_CHANGES: usize = 1000;

/// Runs one statement, with none behind it.
pub(crate) async fn run(session: &mut Session<'_>, query: &SqlQuery, limit: Limit) -> Result<Rows> {
    run_first(session, &mut InFlight::new(Waiting::Pipeline(&[])), query, &KeptRows::All, limit)
        .await
}

/// Runs a request's statement, and those of other callers that can share its round trip. The last
/// caller's result is left to the worker.
#[inline]
pub(crate) async fn run_joined(
    session: &mut Session<'_>,
    inbox: &Inbox,
    query: &SqlQuery,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    let mut in_flight = InFlight::new(Waiting::Inbox(inbox));
    let mut result = run_first(session, &mut in_flight, query, kept, limit).await;
    while let Some(mut next) = in_flight.pop() {
        session.backend().replace_caller(next.caller.take().unwrap_or_default()).answer(result);
        result = finish_follower(session, &mut in_flight, &mut next).await;
    }
    result
}

/// Runs a statement that has none ahead of it. It may leave followers in `in_flight`.
#[inline]
pub(super) async fn run_first<'c>(
    session: &mut Session<'c>,
    in_flight: &mut InFlight<'_, 'c>,
    query: &SqlQuery,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    let cached = session.cached(query);
    let Some(prepared) = cached.filter(|it| !session.needs_transaction_for_settings(it.is_plain()))
    else {
        return Box::pin(run_new(session, in_flight, query, kept, limit)).await;
    };
    session.admit(&[prepared.effect()], limit).map_err(|error| query.with_call_site(error))?;
    session.start_statement(query);
    in_flight.open_behind(session, &prepared, limit);
    let mut result = in_flight.run_first(session, &prepared, query, kept, limit).await;
    if let Err(error) = result {
        result = Err(recover(session, query, error, true));
        if may_run_again(session, &result) && in_flight.close_if_alone() {
            let analysis = Analysis::of(query)?;
            let again = prepare_and_run(session, in_flight, query, &analysis, kept, limit);
            result = Box::pin(again).await;
        }
    }
    end(session, query, kept, result)
}

/// Waits for the reply to a statement that was sent behind others, which must have ended.
pub(super) async fn finish_follower<'c>(
    session: &mut Session<'c>,
    in_flight: &mut InFlight<'_, 'c>,
    follower: &mut Follower<'c>,
) -> Result<Rows> {
    let result = in_flight.await_follower(session, follower).await;
    let result = result.map_err(|error| match session.nesting().check_may_run() {
        // It fails as it would have if it had waited for its turn.
        Err(rolled_back) if error.kind() != ErrorKind::InvalidQuery => rolled_back,
        _ => recover(session, &follower.query, error, true),
    });
    session.end_statement(&follower.query, result)
}

/// Looks at a statement's error. If its prepared form may be to blame, that is forgotten, and the
/// error comes back as [`Stage::Stale`].
#[cold]
pub(super) fn recover(
    session: &mut Session<'_>,
    query: &SqlQuery,
    error: Error,
    was_cached: bool,
) -> Error {
    if error.stage() != Some(Stage::BeforeBind) {
        return error;
    }
    // Only a pooler can give an old statement for one that has just been prepared.
    if has_old_type(&error) || (was_cached && is_outdated(&error)) {
        return session.note_outdated(error).at_stage(Stage::Stale);
    }
    // Its parameters may have the types that their columns had before.
    if was_cached && (error.kind() == ErrorKind::InvalidQuery || may_be_misparsed(query, &error)) {
        session.forget(query);
        return error.at_stage(Stage::Stale);
    }
    error
}

/// Nothing of a stale statement has run, but its error has failed the transaction, if one is open.
pub(super) fn may_run_again(session: &mut Session<'_>, result: &Result<Rows>) -> bool {
    result.as_ref().is_err_and(|error| error.stage() == Some(Stage::Stale))
        && !session.in_transaction()
        && session.backend().is_usable()
}

/// A stream that is under way reports its own end, when its caller has come to that.
#[inline]
fn end(
    session: &mut Session<'_>,
    query: &SqlQuery,
    kept: &KeptRows,
    result: Result<Rows>,
) -> Result<Rows> {
    if kept.is_streaming() {
        return result.map_err(|error| session.note_failure(query.with_call_site(error)));
    }
    session.end_statement(query, result)
}

async fn run_new<'c>(
    session: &mut Session<'c>,
    in_flight: &mut InFlight<'_, 'c>,
    query: &SqlQuery,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    let here = |error| query.with_call_site(error);
    session.admit(&[], limit).map_err(here)?;
    let mut analysis = Analysis::of(query)?;
    if !is_script(query, &analysis, kept) {
        analysis.single().map_err(here)?;
    } else if !analysis.calls.is_empty() {
        analysis.changes.settings = true;
    }
    session.admit(&analysis.effects, limit).map_err(here)?;
    let control = Control::before(session, &analysis).await?;
    if control.is_some() {
        analysis.changes = analysis.changes.and(session.context().changed_in_transaction());
    }
    session.start_statement(query);
    let result = if session.needs_transaction_for_settings(analysis.is_plain()) {
        Box::pin(send_in_transaction(session, in_flight, query, &analysis, kept, limit)).await
    } else {
        send_new(session, in_flight, query, &analysis, kept, limit).await
    };
    match control {
        Some(control) => control.after(session, query, result).await,
        None => end(session, query, kept, result),
    }
}

/// The simple protocol takes several statements, and runs them as one transaction.
fn is_script(query: &SqlQuery, analysis: &Analysis, kept: &KeptRows) -> bool {
    !analysis.is_plain() && query.values().is_empty() && matches!(kept, KeptRows::None)
}

async fn send_new<'c>(
    session: &mut Session<'c>,
    in_flight: &mut InFlight<'_, 'c>,
    query: &SqlQuery,
    analysis: &Analysis,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    if analysis.locks_table && session.settings().is_some() {
        Box::pin(check_may_lock(session, limit)).await?;
    }
    if !is_script(query, analysis, kept) {
        return prepare_and_run(session, in_flight, query, analysis, kept, limit).await;
    }
    let client = session.link();
    let request = script(&client, query.text(), analysis.effects.len());
    let count = session.request(analysis.changes, limit, request).await;
    count.map(|count| Rows::default().with_affected(count))
}

/// Sends a statement in a transaction that makes its handle's settings. A stale one gets a second.
async fn send_in_transaction<'c>(
    session: &mut Session<'c>,
    in_flight: &mut InFlight<'_, 'c>,
    query: &SqlQuery,
    analysis: &Analysis,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    // The server refuses these outside a transaction, and must not be fooled by ours.
    if analysis.effects.len() == 1
        && (analysis.locks_table || Verb::of(query.text()) == Verb::Declare)
    {
        return Err(Refusal::LocalOnPool.into_error());
    }
    let mut is_last_try = false;
    loop {
        let transaction = ForSettings::begin(session, limit).await?;
        let result = match session.cached(query) {
            Some(prepared) => {
                let result = in_flight.run_first(session, &prepared, query, kept, limit).await;
                result.map_err(|error| recover(session, query, error, true))
            }
            None => send_new(session, in_flight, query, analysis, kept, limit).await,
        };
        let is_stale = result.as_ref().is_err_and(|error| error.stage() == Some(Stage::Stale));
        let result = transaction.end(session, result).await;
        if !is_stale || is_last_try || !session.backend().is_usable() {
            return result;
        }
        is_last_try = true;
    }
}

async fn prepare_and_run<'c>(
    session: &mut Session<'c>,
    in_flight: &mut InFlight<'_, 'c>,
    query: &SqlQuery,
    analysis: &Analysis,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    let mut may_meet_pooler = session.would_keep(query, analysis);
    let mut changes_left = if query.returns_all_columns() { MOST_CHANGES } else { 0 };
    loop {
        let prepared = prepare_and_keep(session, query, analysis, limit).await?;
        session.backend().check_open(limit)?;
        let result = match in_flight.run_first(session, &prepared, query, kept, limit).await {
            // A change that was waiting for the table has come between the two requests.
            Err(error) if changes_left > 0 && columns_changed(&error) => {
                changes_left -= 1;
                Err(recover(session, query, error, true))
            }
            Err(error) if std::mem::take(&mut may_meet_pooler) => {
                Err(recover(session, query, error, false))
            }
            result => return result,
        };
        if !may_run_again(session, &result) {
            return result;
        }
    }
}

/// Sends a statement that is known to only read or write rows, in one round trip.
#[cfg(feature = "migrate")]
pub(crate) async fn execute_unread(
    session: &mut Session<'_>,
    query: &SqlQuery,
    limit: Limit,
) -> Result<Rows> {
    session.admit(&[], limit)?;
    session.start_statement(query);
    let client = session.link();
    let count = session.backend().request(limit, script(&client, query.text(), 1)).await;
    // Nothing has looked for the functions that it calls.
    session.note_changes(
        sqltag_syntax::Changes { settings: true, ..Default::default() },
        Default::default(),
    );
    session.end_statement(query, count.map(|count| Rows::default().with_affected(count)))
}

/// Has the server parse and analyse a statement, and no more.
pub(crate) async fn describe(
    session: &mut Session<'_>,
    query: &SqlQuery,
    limit: Limit,
) -> Result<Description> {
    let analysis = Analysis::of(query)?;
    analysis.single()?;
    session.admit(&[], limit)?;
    session.start_statement(query);
    let client = session.link();
    let preparer = session.preparer(&client, false);
    let described = session.backend().request(limit, preparer.describe(query, &analysis)).await;
    let outcome = match &described {
        Ok(_) => Ok(Rows::default()),
        Err(error) => Err(error.clone().with_outcome_unknown(false)),
    };
    session.end_statement(query, outcome).and(described)
}
