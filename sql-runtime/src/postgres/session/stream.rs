//! Streams on a connection of their own. The socket is read only as fast as the rows are taken.

use std::future::{poll_fn, ready};
use std::pin::{Pin, pin};
use std::sync::Arc;

use futures_util::{FutureExt, stream};
use tokio::sync::mpsc;

use super::caller::Answer;
use super::limit::Limit;
use super::preparing::prepare_and_keep;
use super::run::forget_if_outdated;
use super::state::Session;
use super::submit::{Submit, job};
use crate::client::RowStream;
use crate::error::Result;
use crate::observe::Watch;
use crate::postgres::statement::analysis::Analysis;
use crate::postgres::statement::execute::{Collector, bind, next_row};
use crate::postgres::statement::outdated::has_old_type;
use crate::postgres::statement::prepared::Prepared;
use crate::query::SqlQuery;
use crate::row::{Row, Rows};

/// The caller's end.
struct Open {
    rows: std::vec::IntoIter<Row>,
    more: mpsc::Receiver<Rows>,
    /// How the statement ended, once there are no more rows.
    answer: Answer,
    watch: Watch,
}

pub(crate) async fn open(pool: &impl Submit, query: SqlQuery, limit: Limit) -> Result<RowStream> {
    let (sender, mut more) = mpsc::channel(1);
    let work =
        job(move |session, _| async move { serve(session, &query, limit, sender).await }.boxed());
    let mut answer = pool.submit(work, limit)?;
    // The first message has no rows, and says that the statement is under way.
    let first = poll_fn(|cx| {
        answer.deliver_events(cx);
        more.poll_recv(cx)
    });
    let Some(first) = first.await else { return answer.await.map(RowStream::from) };
    let open = Open { rows: first.into_iter(), more, watch: answer.take_watch(), answer };
    Ok(RowStream::new(stream::try_unfold(Box::new(open), Open::next)))
}

impl Open {
    async fn next(mut self: Box<Self>) -> Result<Option<(Row, Box<Self>)>> {
        loop {
            if let Some(row) = self.rows.next() {
                self.watch.count(1);
                return Ok(Some((row, self)));
            }
            let Some(rows) = self.more.recv().await else { break };
            self.rows = rows.into_iter();
        }
        let end = (&mut self.answer).await.map(|_| None);
        self.watch.end(&end);
        end
    }
}

async fn serve(
    session: &mut Session<'_>,
    query: &SqlQuery,
    limit: Limit,
    sender: mpsc::Sender<Rows>,
) -> Result<Rows> {
    session.check_ready(limit)?;
    let analysis = Analysis::of(query)?;
    session.admit(&[analysis.single()?])?;
    session.start_statement(query);
    let (prepared, rows) = match start(session, query, &analysis, limit).await {
        Ok(started) => started,
        Err(error) => return session.end_statement(query, Err(error)),
    };
    let _ = sender.try_send(Rows::default());
    let result = pass_on(session, &prepared, pin!(rows), limit, &sender).await;
    session.note_changes(prepared.changes(), Default::default());
    result
        .map(|()| Rows::default())
        .map_err(|error| session.note_failure(query.with_call_site(error)))
}

async fn start(
    session: &mut Session<'_>,
    query: &SqlQuery,
    analysis: &Analysis,
    limit: Limit,
) -> Result<(Arc<Prepared>, tokio_postgres::RowStream)> {
    let client = session.client();
    if let Some(prepared) = session.known(query) {
        let bound = session.backend().request(limit, bind(&client, &prepared, query)).await;
        match bound.map_err(|error| forget_if_outdated(session, query, error)) {
            Err(error) if error.is_retryable() => {}
            bound => return Ok((prepared, bound?)),
        }
    }
    let mut may_try_again = true;
    loop {
        let prepared = prepare_and_keep(session, query, analysis, limit).await?;
        match session.backend().request(limit, bind(&client, &prepared, query)).await {
            Err(error) if has_old_type(&error) && may_try_again => session.forget(query),
            bound => return Ok((prepared, bound?)),
        }
        may_try_again = false;
    }
}

async fn pass_on(
    session: &mut Session<'_>,
    statement: &Prepared,
    mut rows: Pin<&mut tokio_postgres::RowStream>,
    limit: Limit,
    sender: &mpsc::Sender<Rows>,
) -> Result<()> {
    let backend = session.backend();
    loop {
        // One message takes all that has arrived, which is as much as the driver has room for.
        let mut arrived = Collector::new(statement);
        let mut next = Some(backend.wait(limit, pin!(next_row(rows.as_mut()))).await);
        while let Some(Ok(Some(row))) = next {
            arrived.push(row);
            next = next_row(rows.as_mut()).now_or_never();
        }
        let end = match next {
            Some(end) => Some(backend.wait(limit, pin!(ready(end))).await.map(drop)),
            None => None,
        };
        let arrived = arrived.finish();
        let is_wanted = arrived.affected() == 0
            || backend.wait_for_caller(limit, sender.send(arrived)).await?.is_ok();
        if let Some(end) = end {
            return end;
        }
        if !is_wanted {
            // If the rest comes quickly, the connection can be kept.
            backend.mark_unwanted();
            let skip_rest = async {
                while next_row(rows.as_mut()).await?.is_some() {}
                Ok(())
            };
            return backend.wait(limit, pin!(skip_rest)).await;
        }
    }
}
