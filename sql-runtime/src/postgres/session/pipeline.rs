//! One caller's statements, sent without waiting for replies.

use std::future::poll_fn;
use std::sync::Arc;

use sqltag_syntax::Effect;

use super::limit::Limit;
use super::prepare_ahead::prepare_ahead;
use super::run::run;
use super::sent::{Sent, known_and_plain};
use super::state::Session;
use crate::error::{Error, ErrorKind, Result};
use crate::postgres::statement::admit::RunsOn;
use crate::postgres::statement::prepared::Prepared;
use crate::query::SqlQuery;
use crate::row::{KeptRows, Rows};

/// The outer error means that none of them has run.
pub(crate) async fn pipeline(
    session: &mut Session<'_>,
    queries: &[SqlQuery],
) -> Result<Vec<Result<Rows>>> {
    session.check_ready(Limit::DEFAULT)?;
    let mut results = Vec::with_capacity(queries.len());
    // How many statements have had their chance to be prepared ahead.
    let mut looked_at = 0;
    while let Some(next) = queries.get(results.len()) {
        let rest = &queries[results.len()..];
        let mut known = cached_prefix(session, rest);
        if known.len() < rest.len() && looked_at <= results.len() {
            match Box::pin(prepare_ahead(session, rest)).await {
                Ok(count) => looked_at = results.len() + count,
                Err(error) if results.is_empty() => return Err(error),
                Err(error) => {
                    results.push(Err(next.with_call_site(error)));
                    continue;
                }
            }
            known = cached_prefix(session, rest);
        }
        if known.is_empty() || session.check_ready(Limit::DEFAULT).is_err() {
            results.push(run(session, next, Limit::of(next)).await);
            if results.len() == 1 {
                check_was_alive(session, &results)?;
            }
        } else {
            let mut sent = send_together(session, rest, &known).await;
            if results.is_empty() {
                check_was_alive(session, &sent)?;
            }
            run_outdated_again(session, rest, &known, &mut sent).await;
            results.extend(sent);
        }
    }
    Ok(results)
}

/// The prepared statements of the first queries, up to one that must wait for its turn.
fn cached_prefix(session: &mut Session<'_>, queries: &[SqlQuery]) -> Vec<Arc<Prepared>> {
    let mut run: Vec<Arc<Prepared>> = Vec::new();
    for query in queries {
        match known_and_plain(session, query) {
            Some(next) if run.last().is_none_or(|last| last.may_be_followed_by(&next)) => {
                run.push(next)
            }
            _ => break,
        }
    }
    run
}

/// Fails if the server had ended the session before the very first statement. Nothing has run
/// then, and the pool may try another connection.
fn check_was_alive(session: &mut Session<'_>, results: &[Result<Rows>]) -> Result<()> {
    match results.first() {
        Some(Err(error))
            if session.nesting().runs_on() == RunsOn::Pool
                && error.kind() == ErrorKind::ConnectionLost
                && !error.is_outcome_unknown() =>
        {
            Err(error.clone())
        }
        _ => Ok(()),
    }
}

async fn send_together(
    session: &mut Session<'_>,
    queries: &[SqlQuery],
    known: &[Arc<Prepared>],
) -> Vec<Result<Rows>> {
    let mut all_sent = Vec::with_capacity(known.len());
    for (query, prepared) in queries.iter().zip(known) {
        session.start_statement(query);
        all_sent.push(Sent::new(
            session,
            query.clone(),
            KeptRows::All,
            prepared.clone(),
            Limit::of(query),
        ));
    }
    let mut results = Vec::with_capacity(all_sent.len());
    for mut sent in all_sent {
        results.push(poll_fn(|cx| sent.poll_result(session, cx)).await);
    }
    results
}

/// Running a statement late is the same only if no write has overtaken it, nor it a read.
async fn run_outdated_again(
    session: &mut Session<'_>,
    queries: &[SqlQuery],
    known: &[Arc<Prepared>],
    results: &mut [Result<Rows>],
) {
    let writes = |index: usize| known[index].effect() == Effect::Write;
    for (index, query) in queries.iter().enumerate().take(results.len()) {
        let was_outdated = results[index]
            .as_ref()
            .is_err_and(|error| error.is_before_bind() && error.is_retryable());
        let may_have_run =
            |later: usize| results[later].as_ref().err().is_none_or(Error::is_outcome_unknown);
        let overtook = |later: usize| may_have_run(later) && (writes(later) || writes(index));
        if was_outdated
            && !session.in_transaction()
            && session.backend().is_usable()
            && !(index + 1..results.len()).any(overtook)
        {
            results[index] = run(session, query, Limit::of(query)).await;
        }
    }
}
