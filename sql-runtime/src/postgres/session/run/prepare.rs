//! Prepares one statement on a session.

use std::sync::Arc;

use crate::error::Result;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::admit::RunsOn;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::composites::CurrentFields;
use crate::postgres::statement::outdated::columns_changed;
use crate::postgres::statement::packed;
use crate::postgres::statement::prepared::Prepared;
use crate::postgres::statement::wrap::Wrap;
use crate::query::SqlQuery;

/// Prepares a statement, and keeps it if it is of use again.
pub(super) async fn prepare_and_keep(
    session: &mut Session<'_>,
    query: &SqlQuery,
    analysis: &Analysis,
    limit: Limit,
) -> Result<Arc<Prepared>> {
    let keeps = session.would_keep(query, analysis);
    let prepared = Arc::new(if session.packs(query) {
        let wrap = packed::wrap(query, analysis);
        prepare(session, query, analysis, Some(&wrap), keeps, limit).await?.packed(query, &wrap)
    } else {
        let wrap = Wrap::first_row(query, analysis);
        prepare(session, query, analysis, wrap.as_ref(), keeps, limit).await?
    });
    if keeps {
        session.keep(query, prepared.clone());
    }
    Ok(prepared)
}

/// Prepares a statement. `keeps` says whether it is meant for the cache.
pub(crate) async fn prepare(
    session: &mut Session<'_>,
    query: &SqlQuery,
    analysis: &Analysis,
    wrap: Option<&Wrap>,
    keeps: bool,
    limit: Limit,
) -> Result<Prepared> {
    let client = session.link();
    let preparer = session.preparer(&client, keeps);
    let outdated = session.outdated(query).filter(|_| keeps);
    let request = preparer.prepare(query, analysis, wrap, outdated.as_deref());
    let error = match session.backend().request(limit, request).await {
        Ok(prepared) => {
            session.note_types(prepared.statement());
            return prepared.check_parameters().map(|()| prepared);
        }
        Err(error) => error.with_outcome_unknown(false),
    };
    // A savepoint may have saved the transaction. Only the server stops one that was begun by hand.
    let is_by_hand = session.in_transaction() && session.nesting().runs_on() == RunsOn::Connection;
    if is_by_hand && error.code().is_some() && !query.values().is_empty() {
        let _ = session.backend().command(limit, "SHOW sqltag.failed_statement").await;
    }
    // A pooler has given an old statement, and the transaction allows no second try.
    Err(if keeps && columns_changed(&error) { session.note_outdated(error) } else { error })
}

/// The fields of the composites that a statement sends, if it sends any. They take a round trip.
#[inline]
pub(super) async fn sent_fields(
    session: &mut Session<'_>,
    prepared: &Prepared,
    limit: Limit,
) -> Result<Option<Box<CurrentFields>>> {
    let Some(composites) = prepared.composites().filter(|it| it.are_sent) else { return Ok(None) };
    let client = session.link();
    let fields = Box::pin(session.backend().request(limit, composites.ask(&client))).await;
    let fields = fields.map_err(|error| error.with_outcome_unknown(false))?;
    session.backend().check_open(limit).map(|()| Some(Box::new(fields)))
}
