//! Prepares one statement on a session.

use std::sync::Arc;

use super::limit::Limit;
use super::state::Session;
use crate::error::Result;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::outdated::columns_changed;
use crate::postgres::statement::prepare::Wrap;
use crate::postgres::statement::prepared::Prepared;
use crate::query::SqlQuery;

/// Prepares a statement for one use.
pub(super) async fn prepare(
    session: &mut Session<'_>,
    query: &SqlQuery,
    analysis: &Analysis,
    wrap: Option<Wrap<'_>>,
    limit: Limit,
) -> Result<Prepared> {
    let client = session.client();
    let preparer = session.preparer(&client, false);
    let prepared =
        session.backend().request(limit, preparer.prepare(query, analysis, wrap, None)).await;
    let prepared = prepared.map_err(|error| error.with_outcome_unknown(false))?;
    prepared.check_parameters().map(|()| prepared)
}

/// Prepares a statement, and keeps it if it is of use again.
pub(super) async fn prepare_and_keep(
    session: &mut Session<'_>,
    query: &SqlQuery,
    analysis: &Analysis,
    limit: Limit,
) -> Result<Arc<Prepared>> {
    analysis.single()?;
    let wrap = Wrap::first_row(query, analysis);
    if !session.would_keep(query, analysis) {
        return prepare(session, query, analysis, wrap, limit).await.map(Arc::new);
    }
    let client = session.client();
    let preparer = session.preparer(&client, true);
    let outdated = session.outdated(query);
    let request = preparer.prepare(query, analysis, wrap, outdated.as_deref());
    let prepared = match session.backend().request(limit, request).await {
        Ok(prepared) => Arc::new(prepared),
        // A pooler has given an old statement, and the transaction allows no second try.
        Err(error) if columns_changed(&error) => return Err(session.note_outdated(error)),
        Err(error) => return Err(error.with_outcome_unknown(false)),
    };
    prepared.check_parameters()?;
    session.keep(query, prepared.clone());
    Ok(prepared)
}
