//! Prepares a query.

use std::borrow::Cow;

use sqltag_syntax::Effect;
use tokio_postgres::{Client, Statement};

use super::analysis::Analysis;
use super::negotiate::{first_choice, negotiate};
use super::outdated::{SchemaChanges, columns_changed};
use crate::error::{Error, Result};
use crate::postgres::socket::failure::translate;
use crate::query::SqlQuery;

/// SQL to put around a query's text up to the byte `end`.
#[derive(Clone, Copy)]
pub(crate) struct Wrap<'a> {
    pub(crate) before: &'a str,
    pub(crate) end: usize,
    pub(crate) after: &'a str,
}

impl Wrap<'_> {
    /// What makes the server stop at the first row, if the caller looks no further.
    pub(crate) fn first_row(query: &SqlQuery, analysis: &Analysis) -> Option<Self> {
        let wrap =
            Self { before: "SELECT * FROM (", end: analysis.end, after: ") AS query LIMIT 1" };
        (query.is_first_row_only() && analysis.effects == [Effect::Read]).then_some(wrap)
    }
}

fn text<'a>(query: &'a SqlQuery, wrap: Option<Wrap<'_>>) -> Cow<'a, str> {
    match wrap {
        Some(wrap) => [wrap.before, &query.text()[..wrap.end], wrap.after].concat().into(),
        None => query.text().into(),
    }
}

/// Takes one round trip, and one more for each guess at a parameter's type that is wrong.
pub(crate) async fn prepare(
    client: &Client,
    changes: &SchemaChanges,
    query: &SqlQuery,
    wrap: Option<Wrap<'_>>,
    in_transaction: bool,
) -> Result<Statement> {
    let text = text(query, wrap);
    let attempt = async || negotiate(client, &changes.tagged(&text), query, in_transaction).await;
    let result = match attempt().await {
        // Only a pooler has an old statement under a new name. It goes by the text.
        Err(error) if columns_changed(&error) => {
            changes.renew_tag();
            if in_transaction { Err(error.with_retry()) } else { Box::pin(attempt()).await }
        }
        result => result,
    };
    result.map_err(|error| error.without_prefix(wrap.map_or(0, |wrap| wrap.before.len())))
}

/// Makes only the first guess at the types, so that other requests can be sent behind it.
pub(crate) async fn prepare_once(
    client: &Client,
    changes: &SchemaChanges,
    query: &SqlQuery,
    wrap: Option<Wrap<'_>>,
) -> Result<Statement> {
    let text = text(query, wrap);
    let prepared = client.prepare_typed(&changes.tagged(&text), &first_choice(query)).await;
    prepared.map_err(|error| translate(&error))
}

/// Whether [`prepare`] would have settled for this statement.
pub(crate) fn suits(statement: &Statement, query: &SqlQuery) -> bool {
    statement.params().len() == query.values().len()
        && query.values().iter().zip(statement.params()).all(|(value, ty)| value.suits(ty))
}

pub(crate) fn check_parameters(statement: &Statement, query: &SqlQuery) -> Result<()> {
    if statement.params().len() == query.values().len() {
        return Ok(());
    }
    Err(Error::invalid_query(
        "the query numbers a parameter by hand: bind the value in `sql!`, as in `{id}`",
    ))
}
