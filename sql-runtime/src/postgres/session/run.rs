//! The path of one statement: admit, prepare, bind, run, report.

use std::pin::pin;

use super::by_hand::Control;
use super::limit::Limit;
use super::preparing::prepare_and_keep;
use super::state::Session;
use crate::error::{Error, ErrorKind, Result};
use crate::postgres::link::send::script;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::description::Description;
use crate::postgres::statement::execute::execute;
use crate::postgres::statement::outdated::{has_old_type, is_outdated, may_be_misparsed};
use crate::postgres::statement::prepared::Prepared;
use crate::query::SqlQuery;
use crate::row::{KeptRows, Rows};

pub(crate) async fn run(session: &mut Session<'_>, query: &SqlQuery, limit: Limit) -> Result<Rows> {
    run_keeping(session, query, &KeptRows::All, limit).await
}

pub(super) async fn run_keeping(
    session: &mut Session<'_>,
    query: &SqlQuery,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    session.check_ready(limit).map_err(|error| query.with_call_site(error))?;
    let Some(prepared) = session.known(query) else {
        return Box::pin(run_new(session, query, kept, limit)).await;
    };
    session.admit(&[prepared.effect()]).map_err(|error| query.with_call_site(error))?;
    session.start_statement(query);
    let client = session.client();
    let result = if prepared.changes().any() {
        Box::pin(execute_with_changes(session, &prepared, query, kept, limit)).await
    } else {
        session.backend().wait(limit, pin!(execute(&client, &prepared, query, kept))).await
    };
    let result = match result {
        Err(error) if error.is_before_bind() => {
            Box::pin(run_again(session, query, kept, limit, error)).await
        }
        result => result,
    };
    session.end_statement(query, result)
}

/// Outside a transaction, a cached statement that may be outdated gets a second try.
async fn run_again(
    session: &mut Session<'_>,
    query: &SqlQuery,
    kept: &KeptRows,
    limit: Limit,
    error: Error,
) -> Result<Rows> {
    let error = forget_if_outdated(session, query, error);
    if session.in_transaction() || !(error.is_retryable() || may_be_misparsed(query, &error)) {
        return Err(error);
    }
    prepare_and_execute(session, query, &Analysis::of(query)?, kept, limit).await
}

/// Looks at the error of a cached statement. If that is outdated, the error comes back retryable.
pub(super) fn forget_if_outdated(
    session: &mut Session<'_>,
    query: &SqlQuery,
    error: Error,
) -> Error {
    if !error.is_before_bind() {
        return error;
    }
    if is_outdated(&error) {
        return session.note_outdated(error);
    }
    // Its parameters' types may be stale: a value of another Rust type, or a changed column.
    if error.kind() == ErrorKind::InvalidQuery || may_be_misparsed(query, &error) {
        session.forget(query);
    }
    error
}

async fn run_new(
    session: &mut Session<'_>,
    query: &SqlQuery,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    let mut analysis = Analysis::of(query)?;
    // The simple protocol takes several statements, and runs them as one transaction.
    let as_script =
        !analysis.is_plain() && query.values().is_empty() && matches!(kept, KeptRows::None);
    if !as_script {
        analysis.single().map_err(|error| query.with_call_site(error))?;
    }
    session.admit(&analysis.effects).map_err(|error| query.with_call_site(error))?;
    let control = Control::before(session, &analysis).await?;
    if control.is_some() {
        analysis.changes = analysis.changes.and(session.context().changed_in_transaction());
    }
    session.start_statement(query);
    let result = if as_script {
        analysis.changes.settings |= !analysis.calls.is_empty();
        let client = session.client();
        let request = script(&client, query.text(), analysis.effects.len());
        let count = session.request_with_changes(analysis.changes, limit, request).await;
        count.map(|count| Rows::default().with_affected(count))
    } else {
        prepare_and_execute(session, query, &analysis, kept, limit).await
    };
    match control {
        Some(control) => control.after(session, query, result).await,
        None => session.end_statement(query, result),
    }
}

async fn prepare_and_execute(
    session: &mut Session<'_>,
    query: &SqlQuery,
    analysis: &Analysis,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    let prepared = prepare_and_keep(session, query, analysis, limit).await?;
    match execute_with_changes(session, &prepared, query, kept, limit).await {
        Err(error) if has_old_type(&error) && session.would_keep(query, analysis) => {
            let error = session.note_outdated(error);
            if session.in_transaction() {
                return Err(error);
            }
            let prepared = prepare_and_keep(session, query, analysis, limit).await?;
            execute_with_changes(session, &prepared, query, kept, limit).await
        }
        result => result,
    }
}

async fn execute_with_changes(
    session: &mut Session<'_>,
    prepared: &Prepared,
    query: &SqlQuery,
    kept: &KeptRows,
    limit: Limit,
) -> Result<Rows> {
    let client = session.client();
    session
        .request_with_changes(prepared.changes(), limit, execute(&client, prepared, query, kept))
        .await
}

/// Sends a statement that is known to only read or write rows, in one round trip.
#[cfg(feature = "migrate")]
pub(crate) async fn execute_unread(
    session: &mut Session<'_>,
    query: &SqlQuery,
    limit: Limit,
) -> Result<Rows> {
    session.check_ready(limit)?;
    session.start_statement(query);
    let client = session.client();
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
    session.check_ready(limit)?;
    session.start_statement(query);
    let client = session.client();
    let preparer = session.preparer(&client, false);
    let described = session.backend().request(limit, preparer.describe(query, &analysis)).await;
    let outcome = match &described {
        Ok(_) => Ok(Rows::default()),
        Err(error) => Err(error.clone().with_outcome_unknown(false)),
    };
    session.end_statement(query, outcome).and(described)
}
