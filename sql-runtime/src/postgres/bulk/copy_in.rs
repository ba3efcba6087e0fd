//! `COPY … FROM STDIN`.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use bytes::{Bytes, BytesMut};
use futures_util::{FutureExt, SinkExt, Stream, StreamExt, TryFutureExt, stream};
use sqltag_syntax::Effect;
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio_postgres::Statement;
use tokio_postgres::error::SqlState;

use super::copy_statement::CopyStatement;
use super::fault::CopyFault;
use super::feed::feed;
use crate::error::{Fault, Result};
use crate::postgres::session::queue::submit::{Submit, job};
use crate::postgres::session::state::session::Session;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::socket::failure::{state_of, translate};
use crate::query::SqlQuery;
use crate::row::Rows;

/// About how many bytes to send at a time.
pub(super) const CHUNK: usize = 64 << 10;

pub(crate) async fn copy_in_raw(
    target: &impl Submit,
    query: SqlQuery,
    limit: Limit,
    data: &mut (dyn AsyncRead + Send + Unpin),
) -> Result<u64> {
    let copy = CopyStatement::new(query, Effect::CopyIn, "COPY … FROM STDIN")?;
    let (supply, demand) = feed();
    let work = job(move |session, _| {
        async move {
            let (atomic, statement) = copy.begin(session, limit).await?;
            let chunks = stream::try_unfold(demand, |mut demand| async move {
                Ok(demand.next().await?.map(|chunk| (chunk, demand)))
            });
            let result = copy_in(session, &copy.query, statement, limit, chunks).await;
            atomic.end(session, result).await
        }
        .boxed()
    });
    let chunks = stream::try_unfold((data, BytesMut::new()), |(data, mut buffer)| async move {
        buffer.reserve(CHUNK);
        let read = data.read_buf(&mut buffer).await;
        let size = read.map_err(|error| CopyFault::Read.because_of(error))?;
        Ok((size > 0).then(|| (buffer.split().freeze(), (data, buffer))))
    });
    supply.run(chunks, target.submit(work, limit)?).await
}

/// Runs one COPY statement, inside a transaction.
pub(super) async fn copy_in(
    session: &mut Session<'_>,
    query: &SqlQuery,
    statement: Result<Statement>,
    limit: Limit,
    chunks: impl Stream<Item = Result<Bytes>>,
) -> Result<Rows> {
    session.start_statement(query);
    let mut result = async { send(session, &statement?, limit, chunks).await }.await;
    // A COPY that fails before it reads can leave an extra `ReadyForQuery`, which would answer the
    // next statement. If replies are still in sync, this probe fails as "transaction is aborted".
    if result.is_err() && session.backend().is_usable() {
        let probe = session.backend().command(Limit::DEFAULT, "SELECT").await;
        if !probe.is_err_and(|error| state_of(&error) == Some(SqlState::IN_FAILED_SQL_TRANSACTION))
        {
            session.backend().close();
            if let Err(error) = result {
                result = Err(session.link().close_out_of_step(error).await);
            }
        }
    }
    session.end_statement(query, result.map(|count| Rows::default().with_affected(count)))
}

/// Dropping the sink unfinished makes the server fail the statement.
async fn send(
    session: &mut Session<'_>,
    statement: &Statement,
    limit: Limit,
    chunks: impl Stream<Item = Result<Bytes>>,
) -> Result<u64> {
    let client = session.link();
    let backend = session.backend();
    let wire = client.wire();
    let errors_before = wire.errors();
    let ours = |error| translate(&error);
    let mut sink = pin!(backend.request(limit, client.copy_in(statement).map_err(ours)).await?);
    let mut chunks = pin!(chunks);
    // The driver would tell of the server's error only after the last chunk.
    let has_failed = || wire.errors() != errors_before || client.is_closed();
    loop {
        let next = poll_fn(|cx| {
            wire.wake_at_error(cx.waker());
            if has_failed() { Poll::Ready(None) } else { chunks.poll_next_unpin(cx) }
        });
        let Some(chunk) = backend.wait_for_caller(limit, next).await? else { break };
        backend.wait(limit, pin!(sink.send(chunk?).map_err(ours))).await?;
    }
    let was_cut_short = has_failed();
    let count = backend.wait(limit, pin!(sink.finish().map_err(ours))).await?;
    if was_cut_short {
        return Err(CopyFault::CutShort.into_error());
    }
    Ok(count)
}
