//! The columns that rows are written to.

use std::borrow::Cow;

use postgres_types::Type;
use tokio_postgres::Statement;

use crate::error::{CallSite, Result};
use crate::postgres::session::state::session::Session;
use crate::postgres::session::transaction::for_settings::ForSettings;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::composites::{CurrentFields, composites_in};
use crate::postgres::statement::prepare::prepare_afresh;
use crate::query::{Builder, SqlQuery};
use crate::row::Column;
use crate::value::Value;

/// A statement that is prepared and never run, to learn the types of a table's columns. The types
/// are never cached, since they must be current.
pub(super) fn probe(table: &str, names: &[&str], location: Option<CallSite>) -> Result<SqlQuery> {
    let mut probe = Builder::new("INSERT INTO ");
    probe.table(table).sql(" ").inserted_columns(names, true).sql("VALUES (");
    probe.each(", ", names, |out, name| out.value(name, Value::NULL)).sql(")").finish_at(location)
}

/// Sends a probe by itself, and returns the types of its parameters.
pub(super) async fn ask_for_types(
    session: &mut Session<'_>,
    probe: &SqlQuery,
) -> Result<Vec<Type>> {
    session.admit(&[], Limit::DEFAULT)?;
    let client = session.link();
    let prepared = ask(session, prepare_afresh(&client, probe)).await;
    column_types(session, probe, prepared).await
}

/// Sends a question under the handle's settings. Observers do not see it.
pub(super) async fn ask<T>(
    session: &mut Session<'_>,
    question: impl Future<Output = Result<T>> + Send,
) -> Result<T> {
    if !session.needs_transaction_for_settings(true) {
        return session.backend().request(Limit::DEFAULT, question).await;
    }
    let transaction = Box::pin(ForSettings::begin(session, Limit::DEFAULT)).await?;
    let answer = session.backend().request(Limit::DEFAULT, question).await;
    Box::pin(transaction.end(session, answer)).await
}

/// Reads the answer to a probe. Observers see the probe only if it has failed.
pub(super) async fn column_types(
    session: &mut Session<'_>,
    probe: &SqlQuery,
    prepared: Result<Statement>,
) -> Result<Vec<Type>> {
    let types = match prepared {
        Ok(statement) => current_types(session, &statement).await,
        Err(error) => Err(error),
    };
    types.or_else(|error| {
        session.start_statement(probe);
        session.end_statement(probe, Err(error.with_outcome_unknown(false))).map(|_| Vec::new())
    })
}

async fn current_types(session: &mut Session<'_>, probe: &Statement) -> Result<Vec<Type>> {
    session.note_types(probe);
    let (client, composites) = (session.link(), composites_in(probe.params()));
    if composites.is_empty() {
        return Ok(probe.params().to_vec());
    }
    let fields = ask(session, CurrentFields::ask(&client, &composites, None)).await?;
    Ok(probe.params().iter().map(|ty| fields.update(&client, ty)).collect())
}

/// A row's columns in the order of the model's, if it has the same.
#[inline]
pub(super) fn align<'a>(model: &[Column], row: Cow<'a, [Column]>) -> Option<Cow<'a, [Column]>> {
    let same = |a: &str, b: &str| std::ptr::eq(a, b) || a == b;
    if row.len() != model.len() {
        return None;
    }
    if model.iter().zip(row.iter()).all(|(a, b)| same(&a.0, &b.0)) {
        return Some(row);
    }
    model.iter().map(|(name, _)| row.iter().find(|(own, _)| own == name).cloned()).collect()
}
