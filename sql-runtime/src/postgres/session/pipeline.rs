//! One caller's statements, sent without waiting for replies.

use std::future::poll_fn;

use sqltag_syntax::Effect;
use tokio_postgres::Statement;

use super::limit::Limit;
use super::prepare_ahead::prepare_ahead;
use super::run::run;
use super::sent::{Sent, known_and_plain};
use super::state::Session;
use crate::error::{ErrorKind, Result};
use crate::postgres::statement::admit::Place;
use crate::query::SqlQuery;
use crate::row::Rows;

/// The outer error means that none of them has run.
pub(crate) async fn pipeline(
    session: &mut Session,
    queries: &[SqlQuery],
) -> Result<Vec<Result<Rows>>> {
    session.check_ready(Limit::DEFAULT)?;
    let mut results = Vec::with_capacity(queries.len());
    // How many statements have had their chance to be prepared ahead.
    let mut looked_at = 0;
    while let Some(next) = queries.get(results.len()) {
        let rest = &queries[results.len()..];
        let mut known = known_run(session, rest);
        if known.len() < rest.len() && looked_at <= results.len() {
            match Box::pin(prepare_ahead(session, rest)).await {
                Ok(count) => looked_at = results.len() + count,
                Err(error) if results.is_empty() => return Err(error),
                Err(error) => {
                    results.push(Err(next.with_call_site(error)));
                    continue;
                }
            }
            known = known_run(session, rest);
        }
        if known.is_empty() || session.check_ready(Limit::DEFAULT).is_err() {
            results.push(run(session, next, Limit::of(next)).await);
        } else {
            results.extend(send_together(session, rest, known).await);
        }
    }
    // If the server had ended the session before the first, the pool may try another.
    if let Some(Err(error)) = results.first()
        && session.nesting().place() == Place::Pool
        && error.kind() == ErrorKind::ConnectionLost
        && !error.is_outcome_unknown()
    {
        return Err(error.clone());
    }
    Ok(results)
}

/// The prepared statements of the first queries, up to one that must wait for its turn.
fn known_run(session: &mut Session, queries: &[SqlQuery]) -> Vec<(Statement, Effect)> {
    queries.iter().map_while(|query| known_and_plain(session, query)).collect()
}

async fn send_together(
    session: &mut Session,
    queries: &[SqlQuery],
    known: Vec<(Statement, Effect)>,
) -> Vec<Result<Rows>> {
    let mut writes = Vec::with_capacity(known.len());
    let mut all_sent = Vec::with_capacity(known.len());
    for (query, (statement, effect)) in queries.iter().zip(known) {
        session.start_statement(query);
        all_sent.push(Sent::new(session, query.clone(), statement, Limit::of(query)));
        writes.push(effect == Effect::Write);
    }
    let mut results = Vec::with_capacity(all_sent.len());
    for mut sent in all_sent {
        results.push(poll_fn(|cx| sent.poll_result(session, cx)).await);
    }

    // Running a statement late is the same only if no write has overtaken it, nor it a read.
    for (index, query) in queries.iter().enumerate().take(results.len()) {
        let was_outdated = results[index]
            .as_ref()
            .is_err_and(|error| error.is_before_bind() && error.is_retryable());
        let overtook = |later: usize| results[later].is_ok() && (writes[later] || writes[index]);
        if was_outdated && !session.in_transaction() && !(index + 1..results.len()).any(overtook) {
            results[index] = run(session, query, Limit::of(query)).await;
        }
    }
    results
}
