//! The start of a COPY in either direction.

use std::pin::pin;

use futures_util::FutureExt;
use futures_util::future::join_all;
use sqltag_syntax::Effect;
use tokio_postgres::Statement;

use super::fault::CopyFault;
use crate::error::{Fault, Result};
use crate::postgres::link::fault::connection_closed;
use crate::postgres::link::send::send_now;
use crate::postgres::session::limit::Limit;
use crate::postgres::session::state::Session;
use crate::postgres::session::transaction::Atomic;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::prepare::prepare_afresh;
use crate::query::SqlQuery;

/// Refuses any query but one COPY of this form.
pub(super) fn expect(query: &SqlQuery, effect: Effect, form: &str) -> Result<()> {
    query.check()?;
    let fault = if Analysis::of(query)?.effects != [effect] {
        CopyFault::OtherStatement { form }
    } else if !query.values().is_empty() {
        CopyFault::BoundValues
    } else {
        return Ok(());
    };
    Err(query.with_call_site(fault.into_error()))
}

/// Begins a transaction if none is open, and prepares the queries in the same round trip.
/// Preparing runs nothing, so it is safe behind a `BEGIN` that fails.
pub(super) async fn begin_and_prepare<const N: usize>(
    session: &mut Session<'_>,
    queries: [&SqlQuery; N],
    limit: Limit,
) -> Result<(Atomic, [Result<Statement>; N])> {
    session.check_ready(limit)?;
    let client = session.client();
    let begun = send_now(Atomic::begin(session));
    let sent = queries.map(|query| send_now(prepare_afresh(&client, query)));
    let atomic = begun.await?;
    let replies = session.backend().wait(limit, pin!(join_all(sent).map(Ok))).await;
    let mut replies = replies.map(Vec::into_iter);
    let prepared = queries.map(|_| match &mut replies {
        Ok(replies) => replies.next().unwrap_or_else(|| Err(connection_closed())),
        Err(error) => Err(error.clone()),
    });
    Ok((atomic, prepared))
}
