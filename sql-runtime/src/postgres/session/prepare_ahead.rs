//! Prepares the new statements of a pipeline in one round trip, before any of them runs.
//!
//! A statement must be prepared as it would be in its turn. So this stops behind the first one that
//! may change a table or a setting, which includes any call of a function that is not built in.

use futures_util::future::{join, join_all};
use postgres_types::Type;
use sqltag_syntax::significant;
use tokio_postgres::Client;

use super::limit::Limit;
use super::sent::known_and_plain;
use super::state::Session;
use crate::error::Result;
use crate::postgres::socket::failure::translate;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::cache::{Cache, LONGEST};
use crate::postgres::statement::execute::{command, send_now};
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
pub(super) async fn prepare_ahead(session: &mut Session, queries: &[SqlQuery]) -> Result<usize> {
    let (new, calls) = survey(session, queries);
    let Some(last) = new.last().filter(|_| calls.len() > 1) else { return Ok(calls.len().max(1)) };
    let names = calls[..last.index].concat();
    let client = session.client();
    let preparer = session.preparer(&client);
    let request = send_all(&preparer, &new, &names);
    let replies = session.backend().request(Limit::DEFAULT, request).await;
    let (statements, not_built_in) =
        replies.map_err(|error| session.note_failure(error.with_outcome_unknown(false)))?;

    let calls_unknown_code =
        |names: &Vec<String>| names.iter().any(|name| not_built_in.contains(name));
    let count = calls.iter().position(calls_unknown_code).map_or(calls.len(), |index| index + 1);
    for (new, statement) in new.iter().zip(statements) {
        if let Some(statement) = statement.filter(|_| new.index < count) {
            session.cache().insert(new.query, statement.into());
        }
    }
    Ok(count)
}

/// The new statements, and for each query up to the end of the run, the functions that it calls.
fn survey<'a>(
    session: &mut Session,
    queries: &'a [SqlQuery],
) -> (Vec<NewStatement<'a>>, Vec<Vec<String>>) {
    let mut new: Vec<NewStatement<'_>> = Vec::new();
    let mut calls = Vec::new();
    if session.nesting().check_not_failed().is_err() {
        return (new, calls);
    }
    let most = MOST.min(session.shared().config().statement_cache);
    for (index, query) in queries.iter().enumerate().take(most) {
        let is_new = known_and_plain(session, query).is_none()
            && !new.iter().any(|earlier| Cache::is_same_statement(earlier.query, query));
        if is_new {
            // A query's own timeout must not run out while others are being prepared.
            let fits = query.time_limit().is_none() && query.text().len() <= LONGEST;
            match Analysis::of(query) {
                Ok(analysis) if fits && analysis.is_plain() && !analysis.rebinds => {
                    new.push(NewStatement { index, query, analysis });
                }
                _ => break,
            }
        }
        let Some(names) = called_names(query.text()) else {
            calls.push(Vec::new());
            break;
        };
        calls.push(names);
    }
    (new, calls)
}

/// Every name before a parenthesis. `None` if the words show that it changes a table or a setting.
fn called_names(sql: &str) -> Option<Vec<String>> {
    let tokens: Vec<_> = significant(sql).collect();
    let mut names = Vec::new();
    for pair in tokens.windows(2) {
        let makes_table = pair[1].is("into") && !pair[0].is_any(&["insert", "merge"]);
        if makes_table || pair[0].names("set_config") {
            return None;
        }
        if pair[1].is("(") {
            names.extend(pair[0].name());
        }
    }
    Some(names)
}

/// Returns each statement that could be prepared, and those of `names` that are not built in.
async fn send_all(
    preparer: &Preparer<'_>,
    new: &[NewStatement<'_>],
    names: &[String],
) -> Result<(Vec<Option<Prepared>>, Vec<String>)> {
    let (client, guarded) = (preparer.client, preparer.in_transaction);
    // In a transaction, a statement that cannot be prepared yet must do no harm.
    let if_guarded = async |sql| if guarded { command(client, sql).await } else { Ok(()) };
    let before = send_now(if_guarded("SAVEPOINT sqltag_prepare"));
    let not_built_in = send_now(functions_not_built_in(client, names));
    let statements: Vec<_> =
        new.iter().map(|new| send_now(preparer.prepare_once(new.query, &new.analysis))).collect();
    let after = send_now(if_guarded("ROLLBACK TO sqltag_prepare; RELEASE sqltag_prepare"));
    let ((before, after), (not_built_in, statements)) =
        join(join(before, after), join(not_built_in, join_all(statements))).await;
    before.and(after)?;
    Ok((statements, not_built_in.unwrap_or_else(|_| names.to_vec())))
}

async fn functions_not_built_in(client: &Client, names: &[String]) -> Result<Vec<String>> {
    if names.is_empty() {
        return Ok(Vec::new());
    }
    // 11 is the fixed number of `pg_catalog`. The cast cuts a long name as the parser does.
    let sql = "SELECT name FROM pg_catalog.unnest($1) AS name WHERE EXISTS (\
               SELECT FROM pg_catalog.pg_proc \
               WHERE proname = name::pg_catalog.name AND pronamespace <> 11)";
    let rows = client.query_typed(sql, &[(&names, Type::TEXT_ARRAY)]).await;
    let names = rows.and_then(|rows| rows.iter().map(|row| row.try_get(0)).collect());
    names.map_err(|error| translate(&error))
}
