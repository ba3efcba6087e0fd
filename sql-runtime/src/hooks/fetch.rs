//! The events of queries.

use std::sync::Arc;

use futures_util::{FutureExt, TryStreamExt, stream};
use sqltag_syntax::{Effect, Verb, statements};
use tokio::runtime::Handle;

use super::dispatch::Dispatch;
use super::fault::HookFault;
use super::listeners::Listeners;
use super::once::Spent;
use super::scope::Subject;
use super::{Committed, Fetched, Fetching};
use crate::client::{Client, ClientExt, Heard, RowStream, Transaction, TransactionOptions};
use crate::error::{Fault, Result};
use crate::query::SqlQuery;
use crate::row::{KeptRows, Row, Rows};

impl<C: Client> Dispatch<'_, C> {
    /// Fires `Fetching`. Returns the query with the listeners' changes, and the `once` listeners
    /// that are used up if the query succeeds.
    pub(super) async fn fetching(&self, mut query: SqlQuery) -> Result<(SqlQuery, Spent)> {
        if query.holds_write() && self.listeners.heard() == Heard::Writes {
            return Err(query.with_call_site(HookFault::HiddenWrite.into_error()));
        }
        let mut spent = Spent::default();
        if self.listeners.has::<Fetching>() {
            query.check()?;
            let event = Fetching { query: query.clone(), cancelled: false };
            let fired = self.listeners.fire(event, self.inner, &mut spent);
            let event = self.firing(query.time_limit(), fired).await;
            let event = event.map_err(|error| error.at(query.location()))?;
            query = event.query.in_place_of(&query);
        }
        if self.listeners.has::<Committed>() && controls_transaction(query.text()) {
            return Err(query.with_call_site(HookFault::TransactionByHand.into_error()));
        }
        Ok((query, spent))
    }

    fn is_heard(&self, query: &SqlQuery) -> bool {
        self.listeners.has::<Fetched>()
            && self.listeners.hear::<Fetched>(Subject::Sql(query.text()))
    }

    /// Whether a listener's failure would have a write to undo.
    fn needs_transaction(&self, query: &SqlQuery) -> bool {
        let text = query.text();
        Verb::of(text) != Verb::Select
            && Effect::of_single(text) == Some(Effect::Write)
            && self.inner.capabilities().allows_extra_statements()
    }

    /// Runs a query that has been through [`fetching`](Self::fetching).
    pub(super) async fn fetch(&self, query: SqlQuery, kept: KeptRows) -> Result<Rows> {
        let timeout = query.time_limit();
        if !self.is_heard(&query) {
            return self.shared(timeout, self.inner.__query_keeping(query, kept)).await;
        }
        // A listener may drop the first row, and keep a later one.
        let query = query.with_first_row_only(false);
        if !self.needs_transaction(&query) {
            let read = async {
                let rows = self.inner.query(query.clone()).await?;
                fetched(&self.listeners, rows, query, self.inner).await
            };
            return self.firing(timeout, read).await;
        }
        let listeners = &*self.listeners;
        let write = self.inner.transaction(|tx| async move {
            fetched(listeners, tx.query(query.clone()).await?, query, &tx).await
        });
        Box::pin(self.exclusive(timeout, write)).await
    }

    pub(super) async fn fetch_many(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        queries.iter().try_for_each(SqlQuery::check)?;
        let (mut admitted, mut spent) = (Vec::with_capacity(queries.len()), Vec::new());
        for query in queries {
            let (query, its_spent) = match self.fetching(query).await {
                Ok((query, spent)) => (Ok(query), spent),
                Err(error) => (Err(error), Spent::default()),
            };
            admitted.push(query);
            spent.push(its_spent);
        }
        let one_by_one = admitted
            .iter()
            .flatten()
            .any(|query| self.is_heard(query) && self.needs_transaction(query));
        let mut replies = Vec::new().into_iter();
        if !one_by_one {
            let together = self.inner.pipeline(admitted.iter().flatten().cloned().collect());
            replies = self.shared(None, together).await?.into_iter();
        }
        let mut results = Vec::with_capacity(admitted.len());
        for query in admitted {
            results.push(match query.map(|query| (query, replies.next())) {
                Ok((query, Some(Ok(rows)))) => {
                    self.firing(None, fetched(&self.listeners, rows, query, self.inner)).await
                }
                Ok((query, None)) => self.fetch(query, KeptRows::All).await,
                Ok((_, Some(Err(error)))) | Err(error) => Err(error),
            });
        }
        let succeeded = spent.into_iter().zip(&results).filter(|(_, result)| result.is_ok());
        succeeded.for_each(|(spent, _)| spent.keep(self.inner));
        Ok(results)
    }

    /// Listeners need a connection between two rows, so the stream reads through a transaction.
    pub(super) async fn fetch_stream(&self, query: SqlQuery) -> Result<RowStream> {
        let timeout = query.time_limit();
        if !self.is_heard(&query) {
            return self.shared(timeout, self.inner.stream(query)).await;
        }
        let can = self.inner.capabilities();
        if !can.allows_extra_statements() {
            let rows: Vec<Row> = self.inner.stream(query.clone()).await?.try_collect().await?;
            return Ok(fetched(&self.listeners, rows.into(), query, self.inner).await?.into());
        }
        if Effect::of_single(query.text()) != Some(Effect::Read) || can.borrowed.is_some() {
            return Ok(self.fetch(query, KeptRows::All).await?.into());
        }
        let (tx, own, rows) = match can.transaction().cloned() {
            Some(tx) => (tx, false, self.shared(timeout, self.inner.stream(query.clone())).await?),
            None => {
                let tx = self.shared(timeout, self.inner.begin(TransactionOptions::new())).await?;
                (tx.clone(), true, tx.stream(query.clone()).await?)
            }
        };
        let stream_state = HookedStream {
            rows,
            ready: Vec::new().into_iter(),
            listeners: Arc::clone(&self.listeners),
            query,
            own: CommitOnDrop(own.then(|| tx.clone())),
            tx,
        };
        Ok(RowStream::new(stream::try_unfold(stream_state, HookedStream::next)))
    }
}

fn controls_transaction(sql: &str) -> bool {
    statements(sql).is_ok_and(|all| all.iter().any(|it| it.transaction_control().is_some()))
}

async fn fetched(
    listeners: &Arc<Listeners>,
    rows: Rows,
    query: SqlQuery,
    db: &dyn Client,
) -> Result<Rows> {
    let (affected, returned, location) = (rows.affected(), rows.len() as u64, query.location());
    let mut spent = Spent::default();
    let event = listeners.fire(Fetched { query, rows: rows.into_vec() }, db, &mut spent).await;
    let rows = Rows::from(event.map_err(|error| error.at(location))?.rows);
    spent.keep(db);
    Ok(if affected == returned { rows } else { rows.with_affected(affected) })
}

struct HookedStream {
    rows: RowStream,
    /// The listeners' output for the last row, not yet handed out.
    ready: std::vec::IntoIter<Row>,
    listeners: Arc<Listeners>,
    query: SqlQuery,
    tx: Transaction,
    own: CommitOnDrop,
}

/// The stream's own transaction. It commits when the stream is dropped between two rows, so that
/// what listeners wrote for the rows that were handed out is kept.
struct CommitOnDrop(Option<Transaction>);

impl Drop for CommitOnDrop {
    fn drop(&mut self) {
        if let (Some(tx), Ok(runtime)) = (self.0.take(), Handle::try_current()) {
            // The first poll queues the commit, ahead of whatever the caller runs next.
            let mut commit = tx.commit().boxed();
            if (&mut commit).now_or_never().is_none() {
                runtime.spawn(commit);
            }
        }
    }
}

impl HookedStream {
    async fn next(mut self) -> Result<Option<(Row, Self)>> {
        let own = self.own.0.take();
        loop {
            if let Some(row) = self.ready.next() {
                self.own.0 = own;
                return Ok(Some((row, self)));
            }
            match self.rows.try_next().await? {
                Some(row) => {
                    self.ready = fetched(&self.listeners, row.into(), self.query.clone(), &self.tx)
                        .await?
                        .into_iter()
                }
                None if own.is_some() => return self.tx.commit().await.map(|()| None),
                None => return Ok(None),
            }
        }
    }
}
