//! Rows, by way of `COPY … FROM STDIN`.

use std::collections::VecDeque;
use std::task::Poll;

use bytes::{Bytes, BytesMut};
use futures_util::{FutureExt, Stream, StreamExt, stream};
use postgres_types::Type;

use super::columns::{align, column_types, probe};
use super::copy_format::Format;
use super::copy_in::{CHUNK, copy_in};
use super::copy_statement::begin_and_prepare;
use super::feed::{Demand, feed};
use crate::error::{CallSite, Error, Result};
use crate::postgres::session::limit::Limit;
use crate::postgres::session::state::Session;
use crate::postgres::session::submit::{Submit, job};
use crate::postgres::session::transaction::Atomic;
use crate::query::{Builder, SqlQuery};
use crate::row::{Column, Row, Rows};

/// The most rows to hand to the connection at a time.
const BATCH: usize = 256;

pub(crate) async fn copy_rows(
    target: &impl Submit,
    table: &str,
    rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
) -> Result<u64> {
    let table = table.to_owned();
    let (supply, demand) = feed();
    let mut source = Source { demand, rows: VecDeque::new(), has_ended: false };
    let work =
        job(move |session, _| async move { copy_all(session, &table, &mut source).await }.boxed());
    supply.run(batches(rows), target.submit(work, Limit::DEFAULT)?).await
}

/// The rows that are ready, up to a count and a size.
fn batches(rows: impl Stream<Item = Result<Row>> + Unpin) -> impl Stream<Item = Result<Vec<Row>>> {
    let mut rows = rows.fuse();
    stream::poll_fn(move |cx| {
        let mut batch = Vec::new();
        let mut size = 0;
        while batch.len() < BATCH && size < CHUNK {
            match rows.poll_next_unpin(cx)? {
                Poll::Ready(Some(row)) => {
                    size += row.size();
                    batch.push(row);
                }
                Poll::Ready(None) if batch.is_empty() => return Poll::Ready(None),
                Poll::Pending if batch.is_empty() => return Poll::Pending,
                _ => break,
            }
        }
        Poll::Ready(Some(Ok(batch)))
    })
}

/// The caller's rows, on the connection's side.
struct Source {
    demand: Demand<Vec<Row>>,
    rows: VecDeque<Row>,
    has_ended: bool,
}

impl Source {
    async fn peek(&mut self) -> Result<Option<&Row>> {
        if self.rows.is_empty() && !self.has_ended {
            let batch = self.demand.next().await?;
            self.has_ended = batch.is_none();
            self.rows = batch.unwrap_or_default().into();
        }
        Ok(self.rows.front())
    }
}

/// A row with other columns, or that needs the other format, starts another statement.
async fn copy_all(session: &mut Session, table: &str, source: &mut Source) -> Result<Rows> {
    let mut atomic: Option<Atomic> = None;
    let all = async {
        let mut total = 0;
        while let Some(first) = source.peek().await? {
            let model = first.columns().into_owned();
            let location = first.location();
            let [probe, binary, text] = statements(table, &model, location)?;
            let (begun, [types, as_binary, as_text]) =
                begin_and_prepare(session, [&probe, &binary, &text], Limit::DEFAULT).await?;
            // Only the first has begun anything.
            atomic.get_or_insert(begun);
            let types = column_types(session, &probe, types)?;
            let format = Format::for_row(&model, &types).map_err(|error| error.at(location))?;
            let (query, statement) = match format {
                Format::Binary => (binary, as_binary),
                Format::Text => (text, as_text),
            };
            let chunks = chunks(source, &model, &types, format);
            total += copy_in(session, &query, statement, Limit::DEFAULT, chunks).await?.affected();
        }
        Ok(Rows::default().with_affected(total))
    };
    let result = all.await;
    match atomic {
        Some(atomic) => atomic.end(session, result).await,
        None => result,
    }
}

/// The probe for the columns' types, and the COPY in each format, since the types decide on that.
fn statements(table: &str, model: &[Column], location: Option<CallSite>) -> Result<[SqlQuery; 3]> {
    if model.is_empty() {
        let why =
            format!("`copy_in` into `{table}` was given a row with no columns: use `insert_many`");
        return Err(Error::invalid_query(why).at(location));
    }
    let names: Vec<&str> = model.iter().map(|(name, _)| &**name).collect();
    let copy = |options| {
        let mut query = Builder::new("COPY ");
        query.table(table).sql(" (").idents(&names).sql(") FROM STDIN");
        query.sql(options).finish_at(location)
    };
    Ok([probe(table, &names, location)?, copy(" (FORMAT binary)")?, copy("")?])
}

/// The data of one statement: rows, for as long as they fit it.
fn chunks(
    source: &mut Source,
    model: &[Column],
    types: &[Type],
    format: Format,
) -> impl Stream<Item = Result<Bytes>> {
    let mut out = BytesMut::new();
    format.start(&mut out);
    stream::try_unfold(Some((source, out)), move |state| async move {
        let Some((source, mut out)) = state else { return Ok(None) };
        let mut goes_on = source.peek().await?.is_some();
        while goes_on && let Some(row) = source.rows.front() {
            goes_on =
                align(model, row.columns()).is_some_and(|row| format.write(&row, types, &mut out));
            if goes_on {
                source.rows.pop_front();
            }
        }
        if !goes_on {
            format.end(&mut out);
        }
        Ok(Some((out.split().freeze(), goes_on.then_some((source, out)))))
    })
}
