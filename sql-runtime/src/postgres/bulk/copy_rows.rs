//! Rows, by way of `COPY … FROM STDIN`.
//!
//! The caller encodes each row as it comes, and the connection sends the bytes. A row with other
//! columns, or that needs the other format, starts another statement. COPY casts nothing, so rows
//! that need a cast of the server's go by `INSERT`.

use std::future::poll_fn;
use std::task::{Context, Poll};

use bytes::{Bytes, BytesMut};
use futures_util::future::join3;
use futures_util::{FutureExt, Stream, StreamExt, TryStreamExt, stream};
use postgres_types::Type;
use tokio::sync::oneshot;

use super::columns::{align, column_types, probe};
use super::copy_format::Format;
use super::copy_in::{CHUNK, copy_in};
use super::copy_statement::begin_with;
use super::fault::CopyFault;
use super::feed::{FeedReceiver, dropped, feed};
use crate::client::statements::BATCH_BYTES;
use crate::error::{CallSite, Fault, Result, Stage};
use crate::postgres::link::fault::connection_closed;
use crate::postgres::session::queue::submit::{Submit, job};
use crate::postgres::session::run::path::run;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::transaction::boundaries::Atomic;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::prepare::prepare_afresh;
use crate::query::{Builder, SqlQuery, Write};
use crate::row::{Column, Row, Rows};

/// What the caller sends to the connection.
enum Piece {
    /// Asks for a COPY that takes rows like this one. The answer is `None` if there is none.
    Start(Row, oneshot::Sender<Option<Layout>>),
    Data(Bytes),
    Insert(Vec<Row>),
}

/// How many rows go by `INSERT` before COPY is tried again.
const INSERTED_ROWS: usize = 1000;

/// How the rows of one statement are encoded.
struct Layout {
    model: Vec<Column>,
    types: Vec<Type>,
    format: Format,
}

/// The caller's side.
pub(crate) struct Encoder<S> {
    rows: stream::Fuse<S>,
    /// A row that has been taken, and is yet to be encoded.
    next: Option<Row>,
    step: Step,
    out: BytesMut,
}

enum Step {
    Start,
    Asked(oneshot::Receiver<Option<Layout>>),
    Encode(Layout),
}

impl<S: Stream<Item = Result<Row>> + Unpin> Encoder<S> {
    pub(crate) fn new(rows: S) -> Self {
        Self { rows: rows.fuse(), next: None, step: Step::Start, out: BytesMut::new() }
    }

    /// Copies the rows. If that meets a dead connection, it can be called again, with no row lost.
    pub(crate) async fn copy_to(&mut self, target: &impl Submit, table: &str) -> Result<u64> {
        let table = table.to_owned();
        let (supply, demand) = feed();
        let work =
            job(move |session, _| async move { copy_all(session, &table, demand).await }.boxed());
        self.step = Step::Start;
        let pieces = stream::try_unfold(self, |encoder| async move {
            Ok(encoder.next_piece().await?.map(|piece| (piece, encoder)))
        });
        supply.run(pieces, target.submit(work, Limit::DEFAULT)?).await
    }

    async fn next_piece(&mut self) -> Result<Option<Piece>> {
        let layout = match std::mem::replace(&mut self.step, Step::Start) {
            Step::Start => {
                if self.next.is_none() {
                    self.next =
                        self.rows.try_next().await.map_err(|it| it.at_stage(Stage::Midway))?;
                }
                let (sender, receiver) = oneshot::channel();
                self.step = Step::Asked(receiver);
                return Ok(self.next.clone().map(|row| Piece::Start(row, sender)));
            }
            Step::Asked(receiver) => {
                let Some(layout) = receiver.await.map_err(|_| connection_closed())? else {
                    return Ok(Some(Piece::Insert(self.rows_to_insert().await?)));
                };
                layout.format.start(&mut self.out);
                layout
            }
            Step::Encode(layout) => layout,
        };
        self.out.reserve(CHUNK + 1024);
        if poll_fn(|cx| self.poll_fill(&layout, cx)).await? {
            self.step = Step::Encode(layout);
        } else {
            layout.format.end(&mut self.out);
        }
        Ok(Some(Piece::Data(self.out.split().freeze())))
    }

    async fn rows_to_insert(&mut self) -> Result<Vec<Row>> {
        let mut rows = Vec::from_iter(self.next.take());
        let mut size = 0;
        while rows.len() < INSERTED_ROWS && size < BATCH_BYTES {
            let Some(row) = self.rows.try_next().await? else { break };
            size += row.size();
            rows.push(row);
        }
        Ok(rows)
    }

    /// Encodes the rows that are ready, up to a chunk. Returns whether the statement goes on.
    fn poll_fill(&mut self, layout: &Layout, cx: &mut Context<'_>) -> Poll<Result<bool>> {
        let Layout { model, types, format } = layout;
        while self.out.len() < CHUNK {
            let row = match self.next.take() {
                Some(row) => row,
                None => match self.rows.poll_next_unpin(cx)? {
                    Poll::Ready(Some(row)) => row,
                    Poll::Ready(None) => return Poll::Ready(Ok(false)),
                    Poll::Pending if self.out.is_empty() => return Poll::Pending,
                    Poll::Pending => break,
                },
            };
            if !align(model, row.columns())
                .is_some_and(|row| format.write(&row, types, &mut self.out))
            {
                self.next = Some(row);
                return Poll::Ready(Ok(false));
            }
        }
        Poll::Ready(Ok(true))
    }
}

/// The connection's side.
async fn copy_all(
    session: &mut Session<'_>,
    table: &str,
    mut demand: FeedReceiver<Piece>,
) -> Result<Rows> {
    let mut atomic: Option<Atomic> = None;
    let all = async {
        let mut total = 0;
        let mut next = demand.next().await?;
        while let Some(Piece::Start(first, reply)) = next.take() {
            let location = first.location();
            let model = first.into_columns();
            let [probe, binary, text] = statements(table, &model, location)?;
            let client = session.link();
            let [a, b, c] = [&probe, &binary, &text].map(|query| prepare_afresh(&client, query));
            let (begun, prepared) =
                begin_with(session, Limit::DEFAULT, join3(a, b, c).map(Ok)).await?;
            // Keep the first `Atomic`: later calls find the transaction open, and begin nothing.
            atomic.get_or_insert(begun);
            let (types, as_binary, as_text) = prepared
                .unwrap_or_else(|error| (Err(error.clone()), Err(error.clone()), Err(error)));
            let types = column_types(session, &probe, types).await?;
            let format = Format::for_row(&model, &types).map_err(|error| error.at(location))?;
            let _ = reply.send(format.map(|format| Layout { model, types, format }));
            let (query, statement) = match format {
                Some(Format::Binary) => (binary, as_binary),
                Some(Format::Text) => (text, as_text),
                None => {
                    let Some(Piece::Insert(rows)) = demand.next().await? else {
                        return Err(dropped());
                    };
                    for batch in Write::copy(table, rows).statements()? {
                        batch.check()?;
                        total += run(session, &batch, Limit::DEFAULT).await?.affected();
                    }
                    next = demand.next().await?;
                    continue;
                }
            };
            let chunks =
                stream::try_unfold((&mut demand, &mut next), |(demand, next)| async move {
                    match demand.next().await? {
                        Some(Piece::Data(chunk)) => return Ok(Some((chunk, (demand, next)))),
                        other => *next = other,
                    }
                    Ok(None)
                });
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

/// The probe for the columns' types, and the COPY in both formats, since the types decide which.
fn statements(table: &str, model: &[Column], location: Option<CallSite>) -> Result<[SqlQuery; 3]> {
    if model.is_empty() {
        return Err(CopyFault::NoColumns { table }.into_error().at(location));
    }
    let names: Vec<&str> = model.iter().map(|(name, _)| &**name).collect();
    let copy = |options| {
        let mut query = Builder::new("COPY ");
        query.table(table).sql(" (").idents(&names).sql(") FROM STDIN");
        query.sql(options).finish_at(location)
    };
    Ok([probe(table, &names, location)?, copy(" (FORMAT binary)")?, copy("")?])
}
