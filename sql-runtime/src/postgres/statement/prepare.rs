//! Prepares a query.

use futures_util::future::join;
use sqltag_syntax::Place;
use tokio_postgres::{Client, Statement};

use super::analysis::Analysis;
use super::attempts::{Attempts, Tag};
use super::compared::is_record;
use super::description::Description;
use super::functions::Functions;
use super::guesses::Guesses;
use super::negotiate::{Negotiation, Signature};
use super::outdated::is_left_over;
use super::parameters::Parameters;
use super::prepared::Prepared;
use super::wrap::{Wrap, wrapped};
use crate::error::Result;
use crate::query::SqlQuery;

/// The connection that a statement is prepared on, and its state.
pub(crate) struct Preparer<'a> {
    pub(crate) client: &'a Client,
    /// `None` if a pooler must not share the statement with another connection.
    pub(crate) shared_tag: Option<Tag>,
    pub(crate) in_transaction: bool,
    pub(crate) is_utc: bool,
}

impl Preparer<'_> {
    /// Takes one round trip, and one more for each guess at a parameter's type. With values, a
    /// failure does not abort the server's transaction.
    ///
    /// `outdated` is the same query's statement for an older schema.
    pub(crate) async fn prepare(
        &self,
        query: &SqlQuery,
        analysis: &Analysis,
        wrap: Option<&Wrap>,
        outdated: Option<&Prepared>,
    ) -> Result<Prepared> {
        let (text, places) = wrapped(query, analysis, wrap);
        let (functions, settled) = join(
            Functions::look_up(self.client, &analysis.calls, self.in_transaction),
            self.negotiate(query, &text, &places, outdated.map(Prepared::signature)),
        )
        .await;
        let prefix = wrap.map_or(0, |wrap| wrap.before.len());
        let (statement, signature) = settled.map_err(|error| error.without_prefix(prefix))?;
        let mut prepared = Prepared::new(statement, signature, query, analysis);
        if let Some((composites, tag)) = prepared.composites_mut().zip(self.shared_tag) {
            let attempts = Attempts { client: self.client, tag, needs_savepoint: false };
            Box::pin(composites.prepare_question(attempts)).await?;
        }
        Ok(prepared.with_calls(functions.changes(&analysis.calls)))
    }

    /// Finds out whether the query can be prepared, and as what.
    pub(crate) async fn describe(
        &self,
        query: &SqlQuery,
        analysis: &Analysis,
    ) -> Result<Description> {
        let (statement, signature) =
            self.negotiate(query, query.text(), &analysis.places, None).await?;
        Ok(Description::of(&Prepared::new(statement, signature, query, analysis), query))
    }

    async fn negotiate(
        &self,
        query: &SqlQuery,
        text: &str,
        places: &[Place],
        earlier: Option<&Signature>,
    ) -> Result<(Statement, Signature)> {
        let can_try_again = !self.in_transaction || !query.values().is_empty();
        let tag = self.shared_tag.unwrap_or_else(Tag::unique);
        let needs_savepoint = self.in_transaction && can_try_again;
        let attempts = Attempts { client: self.client, tag, needs_savepoint };
        let mut negotiation = Negotiation { attempts, query, text, places, is_utc: self.is_utc };
        match negotiation.run(earlier.filter(|_| !query.values().is_empty())).await {
            // A pooler may have answered from its cache with a stale statement. A new tag avoids
            // that.
            Err(error)
                if can_try_again
                    && self.shared_tag.is_some()
                    && is_left_over(&error, self.client) =>
            {
                negotiation.attempts.tag = Tag::unique();
                Box::pin(negotiation.run(None)).await
            }
            settled => settled,
        }
    }

    /// Makes only the first guess at the types, so that other requests can be sent behind it.
    /// `None` unless [`prepare`](Self::prepare) would have settled for that.
    pub(crate) async fn prepare_once(
        &self,
        query: &SqlQuery,
        analysis: &Analysis,
    ) -> Option<Prepared> {
        let (text, places) = wrapped(query, analysis, Wrap::first_row(query, analysis).as_ref());
        let parameters = Parameters::new(&text, &places, query.values()).ok()?;
        let mut guesses = Guesses::new(query, &parameters);
        let declared = guesses.declared().to_vec();
        let (tag, needs_savepoint) = (self.shared_tag?, self.in_transaction);
        let attempts = Attempts { client: self.client, tag, needs_savepoint };
        let statement = attempts.prepare(parameters.text(), &declared).await.ok()?;
        if guesses.correct(statement.params()) || statement.params().iter().any(is_record) {
            return None;
        }
        let prepared =
            Prepared::new(statement, Signature { parameters, declared }, query, analysis);
        prepared.check_parameters().is_ok().then_some(prepared)
    }
}

/// Prepares a text as it is, bypassing every cache, with every type left to the server.
pub(crate) async fn prepare_afresh(client: &Client, query: &SqlQuery) -> Result<Statement> {
    Attempts { client, tag: Tag::unique(), needs_savepoint: false }.prepare(query.text(), &[]).await
}
