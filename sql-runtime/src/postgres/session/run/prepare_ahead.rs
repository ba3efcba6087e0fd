//! Prepares the new statements of a pipeline in one round trip, before any of them runs.
//!
//! A statement must be prepared as it would be in its turn. So this stops at the first one that may
//! change a table or a setting, by its words or by a function that it calls.

use futures_util::future::{join, join_all};

use crate::error::Result;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::cache::Cache;
use crate::postgres::statement::functions::Functions;
use crate::postgres::statement::prepare::Preparer;
use crate::postgres::statement::prepared::Prepared;
use crate::query::SqlQuery;

/// The most statements to look at in one go.
const MOST: usize = 256;

struct NewStatement<'a> {
    /// Its first place in the pipeline.
    index: usize,
    query: &'a SqlQuery,
    analysis: Analysis,
}

/// Adds statements to the cache. Returns how many of the queries it has dealt with.
///
/// One that cannot be prepared here is left for its turn, when its error is reported.
pub(super) async fn prepare_ahead(
    session: &mut Session<'_>,
    queries: &[SqlQuery],
) -> Result<usize> {
    let (new, count) = survey(session, queries);
    if new.is_empty() || count == 1 {
        return Ok(count.max(1));
    }
    let client = session.link();
    let preparer = session.preparer(&client, true);
    let replies = session.backend().request(Limit::DEFAULT, send_all(&preparer, &new)).await;
    let (statements, functions) =
        replies.map_err(|error| session.note_failure(error.with_outcome_unknown(false)))?;

    for (new, prepared) in new.iter().zip(statements) {
        let changes = functions.changes(&new.analysis.calls);
        if let Some(prepared) = prepared {
            session.note_types(prepared.statement());
            session.keep(new.query, prepared.with_calls(changes).into());
        }
        if changes.any() {
            return Ok(new.index + 1);
        }
    }
    Ok(count)
}

/// The new statements among the first queries, and how many those queries are.
fn survey<'a>(
    session: &mut Session<'_>,
    queries: &'a [SqlQuery],
) -> (Vec<NewStatement<'a>>, usize) {
    let mut new: Vec<NewStatement<'_>> = Vec::new();
    if session.nesting().has_failed()
        || !session.backend().is_usable()
        || session.needs_transaction_for_settings(true)
    {
        return (new, 0);
    }
    let most = queries.len().min(MOST).min(session.shared().config().statement_cache);
    for (index, query) in queries.iter().enumerate().take(most) {
        if let Some(known) = session.cached(query).filter(|known| known.is_plain()) {
            if known.changes().any() {
                return (new, index + 1);
            }
        } else if !new.iter().any(|earlier| Cache::is_same_statement(earlier.query, query)) {
            let can_go_ahead = |analysis: &Analysis| {
                analysis.is_plain() && !analysis.changes.any() && session.would_keep(query, analysis)
                    && !session.packs(query)
                    // A query's own timeout must not run out while others are being prepared.
                    && query.time_limit().is_none()
            };
            let Some(analysis) = Analysis::of(query).ok().filter(can_go_ahead) else {
                return (new, index);
            };
            new.push(NewStatement { index, query, analysis });
        }
    }
    (new, most)
}

/// Returns each statement that could be prepared, and the functions that they call.
async fn send_all(
    preparer: &Preparer<'_>,
    new: &[NewStatement<'_>],
) -> Result<(Vec<Option<Prepared>>, Functions)> {
    let names: Vec<_> = new.iter().flat_map(|new| &new.analysis.calls).cloned().collect();
    let functions = Functions::look_up(preparer.client, &names, preparer.in_transaction);
    let statements = new.iter().map(|new| preparer.prepare_once(new.query, &new.analysis));
    let (functions, statements) = join(functions, join_all(statements)).await;
    Ok((statements, functions))
}
