//! Streams on a connection of their own. The socket is read only as fast as the rows are taken.

use std::pin::{Pin, pin};
use std::sync::Arc;

use futures_util::{TryStreamExt, stream};

use super::limit::Limit;
use super::link::{Flight, Link};
use super::run::{bind, not_run};
use super::state::Session;
use crate::client::RowStream;
use crate::error::Result;
use crate::observe::Watch;
use crate::postgres::statement::admit::Analysis;
use crate::query::SqlQuery;
use crate::row::{Batch, Row, Rows};

/// The fields drop in order: the statement is cancelled before the session is given back.
struct Open {
    flight: Flight<Arc<Link>>,
    rows: Pin<Box<tokio_postgres::RowStream>>,
    statement: tokio_postgres::Statement,
    watch: Watch,
    query: SqlQuery,
    limit: Limit,
    session: Session,
}

impl Session {
    pub(crate) async fn into_stream(mut self, query: SqlQuery, limit: Limit) -> Result<RowStream> {
        let admitted = self.check_ready(limit).and_then(|()| {
            let analysis = Analysis::of(&query)?;
            self.admit(&[analysis.single()?]).map(|()| analysis)
        });
        let analysis = admitted.map_err(|error| query.with_call_site(error))?;
        let mut watch = self.watch(&query);
        let started = self
            .start_stream(&query, &analysis, limit)
            .await
            .map_err(|error| query.with_call_site(not_run(error)));
        if started.is_err() {
            watch.end(&started);
        }
        let (rows, statement) = started?;
        let rows = Box::pin(rows);
        let open = Open {
            flight: Flight::new(self.link.clone()),
            rows,
            statement,
            watch,
            query,
            limit,
            session: self,
        };
        Ok(RowStream::new(stream::try_unfold(Box::new(open), Open::next)))
    }

    async fn start_stream(
        &mut self,
        query: &SqlQuery,
        analysis: &Analysis,
        limit: Limit,
    ) -> Result<(tokio_postgres::RowStream, tokio_postgres::Statement)> {
        if let Some((statement, _)) = self.cached(query) {
            let bound = self.link.ask(limit, pin!(bind(&self.link, &statement, query))).await;
            match bound.map_err(|error| self.unbound(query, error)) {
                Err(error) if error.is_retryable() => {}
                result => return Ok((result?, statement)),
            }
        }
        let statement = self.prepare_and_keep(query, analysis, limit).await?;
        let rows = self.link.ask(limit, pin!(bind(&self.link, &statement, query))).await?;
        Ok((rows, statement))
    }
}

impl Open {
    async fn next(mut self: Box<Self>) -> Result<Option<(Row, Box<Self>)>> {
        let link = &self.session.link;
        let next = match link.check_deadline(self.limit) {
            Ok(()) => link.ask(self.limit, pin!(self.rows.try_next())).await,
            Err(error) => Err(error),
        };
        if let Ok(Some(row)) = next {
            self.watch.count(1);
            let mut batch = Batch::new(&self.statement);
            batch.push(&row);
            let mut rows = Rows::default();
            rows.push_batch(batch);
            return Ok(rows.into_iter().next().map(|row| (row, self)));
        }
        let Self { flight, mut watch, query, .. } = *self;
        flight.land();
        let end = next.map(|_| None).map_err(|error| query.with_call_site(error));
        watch.end(&end);
        end
    }
}
