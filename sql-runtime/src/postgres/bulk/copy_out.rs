//! `COPY … TO STDOUT`.

use std::pin::pin;

use bytes::Bytes;
use futures_util::future::{Either, select};
use futures_util::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};
use sqltag_syntax::Effect;
use tokio::io::{self, AsyncWrite, AsyncWriteExt, BufWriter};
use tokio::sync::{mpsc, oneshot};
use tokio_postgres::Statement;

use super::copy_in::CHUNK;
use super::copy_statement::CopyStatement;
use super::fault::CopyFault;
use super::feed::dropped;
use crate::error::{Fault, Result};
use crate::postgres::session::queue::submit::{Submit, job};
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::socket::failure::translate;
use crate::query::SqlQuery;
use crate::row::Rows;

/// The most rows to hand to the caller at a time. The driver's small buffers bound their size.
const BATCH: usize = 1024;

/// The caller's writer, on the connection's side.
struct Writer {
    sender: mpsc::Sender<Vec<Bytes>>,
    /// How many bytes it has written and flushed. A COPY that writes rows commits only after that.
    outcome: oneshot::Receiver<io::Result<u64>>,
}

/// Returns how many bytes were written.
pub(crate) async fn copy_out(
    target: &impl Submit,
    query: SqlQuery,
    limit: Limit,
    out: &mut (dyn AsyncWrite + Send + Unpin),
) -> Result<u64> {
    let copy = CopyStatement::new(query, Effect::CopyOut, "COPY … TO STDOUT")?;
    let (sender, receiver) = mpsc::channel(1);
    let (written, outcome) = oneshot::channel();
    let writer = Writer { sender, outcome };
    let work =
        job(move |session, _| async move { serve(session, &copy, limit, writer).await }.boxed());
    let answer = target.submit(work, limit)?;
    let write = write_all(receiver, out).map(|outcome| written.send(outcome));
    let result = match select(answer, pin!(write)).await {
        Either::Left((result, _)) => result,
        Either::Right((_, answer)) => answer.await,
    };
    Ok(result?.affected())
}

async fn write_all(
    mut receiver: mpsc::Receiver<Vec<Bytes>>,
    out: impl AsyncWrite + Unpin,
) -> io::Result<u64> {
    let mut out = BufWriter::with_capacity(CHUNK, out);
    let mut size = 0;
    while let Some(rows) = receiver.recv().await {
        for row in rows {
            out.write_all(&row).await?;
            size += row.len() as u64;
        }
    }
    out.flush().await.map(|()| size)
}

/// Runs the COPY on the connection's task. The result's `affected` is the number of bytes.
async fn serve(
    session: &mut Session<'_>,
    copy: &CopyStatement,
    limit: Limit,
    writer: Writer,
) -> Result<Rows> {
    let (atomic, statement) = copy.begin(session, limit).await?;
    session.start_statement(&copy.query);
    let copied = async { pass_on(session, &statement?, limit, writer).await }.await;
    let bytes = copied.as_ref().map_or(0, |&(_, bytes)| bytes);
    let result = copied.map(|(rows, _)| Rows::default().with_affected(rows));
    let result = session.end_statement(&copy.query, result);
    Ok(atomic.end(session, result).await?.with_affected(bytes))
}

/// Returns how many rows and bytes were written.
async fn pass_on(
    session: &mut Session<'_>,
    statement: &Statement,
    limit: Limit,
    Writer { sender, outcome }: Writer,
) -> Result<(u64, u64)> {
    let client = session.link();
    let backend = session.backend();
    let ours = |error| translate(&error);
    // The server sends a message for each row.
    let messages = backend.request(limit, client.copy_out(statement).map_err(ours)).await?;
    let batches = messages.map_err(ours).ready_chunks(BATCH).map(Result::from_iter);
    let mut batches = pin!(batches);
    let mut rows = 0;
    while let Some::<Vec<Bytes>>(batch) = backend.wait(limit, pin!(batches.try_next())).await? {
        rows += batch.len() as u64;
        if backend.wait_for_caller(limit, sender.send(batch)).await?.is_err() {
            // The writer has failed. If the rest comes quickly, the connection can be kept.
            backend.mark_unwanted();
            let skip_rest = batches.as_mut().try_for_each(async |_| Ok(()));
            let _ = backend.wait(limit, pin!(skip_rest)).await;
            break;
        }
    }
    drop(sender);
    let outcome = backend.wait_for_caller(limit, outcome).await?.map_err(|_| dropped())?;
    let bytes = outcome.map_err(|error| CopyFault::Write.because_of(error))?;
    Ok((rows, bytes))
}
