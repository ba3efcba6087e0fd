//! The path of one statement: admit, prepare, bind, run, report.

use std::pin::pin;
use std::sync::Arc;

use super::by_hand::Control;
use super::limit::Limit;
use super::state::Session;
use crate::error::{Error, ErrorKind, Result};
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::execute::{execute, script};
use crate::postgres::statement::outdated::{is_outdated, may_be_misparsed};
use crate::postgres::statement::prepare::Wrap;
use crate::postgres::statement::prepared::Prepared;
use crate::query::{KeptRows, SqlQuery};
use crate::row::Rows;

pub(crate) async fn run(session: &mut Session, query: &SqlQuery, limit: Limit) -> Result<Rows> {
    session.check_ready(limit).map_err(|error| query.with_call_site(error))?;
    let Some(prepared) = session.cache().get(query) else {
        return Box::pin(run_new(session, query, limit)).await;
    };
    session.admit(&[prepared.effect()]).map_err(|error| query.with_call_site(error))?;
    session.start_statement(query);
    let client = session.client();
    let result = session.backend().wait(limit, pin!(execute(&client, &prepared, query))).await;
    let result = match result {
        Err(error) if error.is_before_bind() => {
            Box::pin(run_again(session, query, limit, error)).await
        }
        result => result,
    };
    session.end_statement(query, result)
}

/// Outside a transaction, a cached statement that may be outdated gets a second try.
async fn run_again(
    session: &mut Session,
    query: &SqlQuery,
    limit: Limit,
    error: Error,
) -> Result<Rows> {
    let error = forget_if_outdated(session, query, error);
    if session.in_transaction() || !(error.is_retryable() || may_be_misparsed(query, &error)) {
        return Err(error);
    }
    prepare_and_execute(session, query, &Analysis::of(query)?, limit).await
}

/// Looks at the error of a cached statement. If that is outdated, the error comes back retryable.
pub(super) fn forget_if_outdated(session: &mut Session, query: &SqlQuery, error: Error) -> Error {
    if !error.is_before_bind() {
        return error;
    }
    if is_outdated(&error) {
        session.shared().schema_changes().add_one();
        return error
            .with_retry()
            .with_hint("the schema has changed, and nothing ran: run it again");
    }
    // Its parameters' types may be stale: a value of another Rust type, or a changed column.
    if error.kind() == ErrorKind::InvalidQuery || may_be_misparsed(query, &error) {
        session.cache().remove(query);
    }
    error
}

async fn run_new(session: &mut Session, query: &SqlQuery, limit: Limit) -> Result<Rows> {
    let analysis = Analysis::of(query)?;
    // The simple protocol takes several statements, and runs them as one transaction.
    let as_script = !analysis.is_plain()
        && query.values().is_empty()
        && matches!(query.kept_rows(), KeptRows::None);
    if !as_script {
        analysis.single().map_err(|error| query.with_call_site(error))?;
    }
    session.admit(&analysis.effects).map_err(|error| query.with_call_site(error))?;
    let control = Control::before(session, &analysis).await?;
    session.start_statement(query);
    let result = if as_script {
        let client = session.client();
        let request = script(&client, query.text(), analysis.effects.len());
        let count = session.backend().request(limit, request).await;
        count.map(|count| Rows::default().with_affected(count))
    } else {
        prepare_and_execute(session, query, &analysis, limit).await
    };
    if analysis.rebinds {
        session.rebind();
    }
    match control {
        Some(control) => control.after(session, query, result).await,
        None => session.end_statement(query, result),
    }
}

async fn prepare_and_execute(
    session: &mut Session,
    query: &SqlQuery,
    analysis: &Analysis,
    limit: Limit,
) -> Result<Rows> {
    let prepared = prepare_and_keep(session, query, analysis, limit).await?;
    let client = session.client();
    session.backend().request(limit, execute(&client, &prepared, query)).await
}

pub(super) async fn prepare_and_keep(
    session: &mut Session,
    query: &SqlQuery,
    analysis: &Analysis,
    limit: Limit,
) -> Result<Arc<Prepared>> {
    analysis.single()?;
    let wrap = Wrap::first_row(query, analysis);
    let prepared = Arc::new(session.prepare(query, analysis, wrap, limit).await?);
    prepared.check_parameters()?;
    if !analysis.rebinds {
        session.cache().insert(query, prepared.clone());
    }
    Ok(prepared)
}

/// Has the server parse and analyse a statement, and no more.
pub(crate) async fn verify(session: &mut Session, query: &SqlQuery, limit: Limit) -> Result<()> {
    let analysis = Analysis::of(query)?;
    analysis.single()?;
    session.check_ready(limit)?;
    session.start_statement(query);
    let result = session.prepare(query, &analysis, None, limit).await.map(|_| Rows::default());
    session.end_statement(query, result).map(drop)
}
