//! One caller's statements, sent without waiting for replies.

use sqltag_syntax::Effect;

use super::in_flight::{InFlight, Waiting};
use super::path::{finish_follower, may_run_again, run, run_first};
use super::prepare_ahead::prepare_ahead;
use crate::error::{Error, Result};
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::admit::RunsOn;
use crate::query::SqlQuery;
use crate::row::{KeptRows, Rows};

/// The outer error means that none of them has run.
pub(crate) async fn pipeline(
    session: &mut Session<'_>,
    queries: &[SqlQuery],
) -> Result<Vec<Result<Rows>>> {
    session.admit(&[], Limit::DEFAULT)?;
    let mut results = Vec::with_capacity(queries.len());
    // How many statements have had their chance to be prepared ahead.
    let mut looked_at = 0;
    while let all @ [first, rest @ ..] = &queries[results.len()..] {
        let start = results.len();
        if looked_at <= start {
            match Box::pin(prepare_ahead(session, all)).await {
                Ok(count) => looked_at = start + count,
                Err(error) if start == 0 => return Err(error),
                Err(error) => {
                    results.push(Err(first.with_call_site(error)));
                    continue;
                }
            }
        }
        let mut in_flight = InFlight::new(Waiting::Pipeline(rest));
        let mut effects = Vec::from_iter(session.cached(first).map(|known| known.effect()));
        let limit = Limit::of(first);
        results.push(run_first(session, &mut in_flight, first, &KeptRows::All, limit).await);
        while let Some(mut next) = in_flight.pop() {
            effects.push(next.prepared.effect());
            results.push(finish_follower(session, &mut in_flight, &mut next).await);
        }
        // The server had ended the session before the very first. The pool may try another.
        if let (0, RunsOn::Pool, Err(error)) = (start, session.nesting().runs_on(), &results[0])
            && error.met_dead_connection()
        {
            return Err(error.clone());
        }
        if effects.len() > 1 {
            run_stale_again(session, all, &effects, &mut results[start..]).await;
        }
    }
    Ok(results)
}

/// Running a statement late is the same only if no write has overtaken it, nor it a read.
async fn run_stale_again(
    session: &mut Session<'_>,
    queries: &[SqlQuery],
    effects: &[Effect],
    results: &mut [Result<Rows>],
) {
    let writes = |index: usize| effects[index] == Effect::Write;
    let may_have_run =
        |&index: &usize| results[index].as_ref().err().is_none_or(Error::is_outcome_unknown);
    let last_to_run = (0..results.len()).rfind(may_have_run);
    let last_to_write = (0..results.len()).filter(may_have_run).rfind(|&index| writes(index));
    for (index, result) in results.iter_mut().enumerate() {
        let in_the_way = if writes(index) { last_to_run } else { last_to_write };
        if in_the_way < Some(index) && may_run_again(session, result) {
            *result = run(session, &queries[index], Limit::of(&queries[index])).await;
        }
    }
}
