//! The start of a COPY in either direction.

use std::pin::pin;

use sqltag_syntax::Effect;
use tokio_postgres::Statement;

use super::fault::CopyFault;
use crate::error::{Fault, Result};
use crate::postgres::link::send::send_now;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::transaction::boundaries::Atomic;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::prepare::Preparer;
use crate::query::SqlQuery;

/// A query that is one COPY from or to the client.
pub(super) struct CopyStatement {
    pub(super) query: SqlQuery,
    analysis: Analysis,
}

impl CopyStatement {
    /// Refuses any query but one COPY of this form.
    pub(super) fn new(query: SqlQuery, effect: Effect, form: &str) -> Result<Self> {
        query.check()?;
        let analysis = Analysis::of(&query)?;
        let fault = if analysis.effects != [effect] {
            CopyFault::OtherStatement { form }
        } else if !query.values().is_empty() {
            CopyFault::BoundValues
        } else {
            return Ok(Self { query, analysis });
        };
        Err(query.with_call_site(fault.into_error()))
    }

    /// Admits it as it would the query inside, and prepares it in a transaction.
    pub(super) async fn begin(
        &self,
        session: &mut Session<'_>,
        limit: Limit,
    ) -> Result<(Atomic, Result<Statement>)> {
        let Self { query, analysis } = self;
        let leaves_state = sqltag_syntax::Statement::whole(query.text()).leaves_state();
        let effect = if leaves_state { Effect::Session } else { Effect::Utility };
        session.admit(&[effect], limit).map_err(|error| query.with_call_site(error))?;
        let client = session.link();
        let preparer = Preparer { in_transaction: true, ..session.preparer(&client, false) };
        let (atomic, prepared) =
            begin_with(session, limit, preparer.prepare(query, analysis, None, None)).await?;
        let statement = prepared.map(|prepared| {
            // The settings cannot be asked for while it runs. The commit does that.
            session.note_changes(prepared.changes(), Default::default());
            prepared.statement().clone()
        });
        Ok((atomic, statement))
    }
}

/// Begins a transaction if none is open, and sends `prepare` in the same round trip. Preparing runs
/// nothing, so it is safe behind a `BEGIN` that fails.
pub(super) async fn begin_with<T: Send>(
    session: &mut Session<'_>,
    limit: Limit,
    prepare: impl Future<Output = Result<T>> + Send,
) -> Result<(Atomic, Result<T>)> {
    session.admit(&[], limit)?;
    let (begun, prepared) = (send_now(Atomic::begin(session)), send_now(prepare));
    Ok((begun.await?, session.backend().wait(limit, pin!(prepared)).await))
}
