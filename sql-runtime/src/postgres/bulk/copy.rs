//! COPY, in and out.
//!
//! The driver returns from a COPY before the server has committed it, and would miss an error
//! there. So each runs in a transaction, whose own commit tells.

use std::pin::{Pin, pin};

use bytes::{Bytes, BytesMut};
use futures_util::{SinkExt, Stream, TryStreamExt};
use postgres_types::Type;
use sqltag_syntax::Effect;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufWriter};
use tokio_postgres::CopyInSink;

use super::copy_format::Format;
use super::insert::align;
use crate::error::{Error, Result};
use crate::postgres::session::limit::Limit;
use crate::postgres::session::link::Link;
use crate::postgres::session::state::Session;
use crate::postgres::statement::admit::Analysis;
use crate::query::{Builder, SqlQuery};
use crate::row::{Column, Row, Rows};

const CHUNK: usize = 64 << 10;

type RowSource<'a> = dyn Stream<Item = Result<Row>> + Send + Unpin + 'a;

/// The data of one COPY statement.
enum Source<'a, 'b> {
    Bytes(&'a mut (dyn AsyncRead + Send + Unpin + 'b)),
    /// Rows for as long as they fit the statement. `next` holds the first, and then the misfit.
    Rows {
        next: &'a mut Option<Row>,
        rest: &'a mut RowSource<'b>,
        model: &'a [Column],
        types: &'a [Type],
        format: Format,
    },
}

impl Source<'_, '_> {
    /// Adds about a chunk to `out`. Returns whether more may follow.
    async fn fill(&mut self, out: &mut BytesMut, first: bool) -> Result<bool> {
        match self {
            Self::Bytes(data) => {
                let read = data.read_buf(out).await;
                Ok(read.map_err(|error| Error::io("read the data to copy", error))? > 0)
            }
            Self::Rows { next, rest, model, types, format } => {
                if first {
                    format.start(out);
                }
                while let Some(row) = next {
                    if out.len() >= CHUNK {
                        return Ok(true);
                    }
                    if !align(model, row.columns())
                        .is_some_and(|row| format.write(&row, types, out))
                    {
                        break;
                    }
                    **next = rest.try_next().await?;
                }
                format.end(out);
                Ok(false)
            }
        }
    }
}

fn expect(query: &SqlQuery, effect: Effect, form: &str) -> Result<()> {
    query.check()?;
    let message = if Analysis::of(query)?.effects != [effect] {
        format!("this method runs one `{form}` statement and nothing else")
    } else if !query.values().is_empty() {
        "COPY takes no bound values: splice constants with `fragment::literal`".into()
    } else {
        return Ok(());
    };
    Err(query.with_call_site(Error::invalid_query(message)))
}

impl Session {
    pub(crate) async fn copy_rows(&mut self, table: &str, rows: &mut RowSource<'_>) -> Result<u64> {
        let Some(first) = rows.try_next().await? else { return Ok(0) };
        let own = self.begin_atomic().await?;
        // If this is dropped between two statements, the first must not be left to commit.
        let link = self.link.clone();
        let flight = link.take_off();
        let result = self.copy_runs(table, first, rows).await;
        flight.land();
        self.end_atomic(own, result).await
    }

    /// A row with other columns, or that needs the other format, starts another statement.
    async fn copy_runs(
        &mut self,
        table: &str,
        first: Row,
        rest: &mut RowSource<'_>,
    ) -> Result<u64> {
        let (mut next, mut total) = (Some(first), 0);
        while let Some(row) = &next {
            let (model, location) = (row.columns().into_owned(), row.location());
            if model.is_empty() {
                let why = format!(
                    "`copy_in` into `{table}` was given a row with no columns: use `insert_many`"
                );
                return Err(Error::invalid_query(why).at(location));
            }
            let types =
                self.column_types(table, &row.names().collect::<Vec<_>>(), location).await?;
            let format = Format::for_row(&model, &types).map_err(|error| error.at(location))?;

            let mut query = Builder::new("COPY ");
            query.table(table).sql(" (").idents(row.names()).sql(") FROM STDIN");
            let query = query
                .sql(if format == Format::Binary { " (FORMAT binary)" } else { "" })
                .finish_at(location)?;
            let source =
                Source::Rows { next: &mut next, rest, model: &model, types: &types, format };
            total += self.copy_in(&query, source).await?;
        }
        Ok(total)
    }

    pub(crate) async fn copy_in_raw(
        &mut self,
        query: &SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        expect(query, Effect::CopyIn, "COPY … FROM STDIN")?;
        let own = self.begin_atomic().await?;
        let result = self.copy_in(query, Source::Bytes(data)).await;
        self.end_atomic(own, result).await
    }

    async fn copy_in(&mut self, query: &SqlQuery, source: Source<'_, '_>) -> Result<u64> {
        let limit = Limit::of(query, self.default_timeout);
        let mut watch = self.watch(query);
        let link = self.link.clone();
        let flight = link.take_off();
        let result = async {
            let statement = self.prepare(query, None, limit).await?;
            let sink = link.ask(limit, pin!(link.client.copy_in(&statement))).await?;
            feed(&link, limit, pin!(sink), source).await
        };
        let result = result.await.map(|count| Rows::default().with_affected(count));
        // A COPY that fails before it reads can leave a spare "ready" message, which would answer
        // the next statement. In step, the aborted transaction must refuse this.
        if result.is_err() && link.is_usable() {
            let probe = link.command(self.default_limit(), "SELECT").await;
            if !probe.is_err_and(|error| error.code() == Some("25P02")) {
                link.close();
            }
        }
        flight.land();
        Ok(self.report(query, &mut watch, result)?.affected())
    }

    pub(crate) async fn copy_out(
        &mut self,
        query: &SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        expect(query, Effect::CopyOut, "COPY … TO STDOUT")?;
        let limit = Limit::of(query, self.default_timeout);
        let own = self.begin_atomic().await?;
        let mut watch = self.watch(query);
        let link = self.link.clone();
        let flight = link.take_off();
        let mut size = 0;
        let result = async {
            let statement = self.prepare(query, None, limit).await?;
            let mut chunks = pin!(link.ask(limit, pin!(link.client.copy_out(&statement))).await?);
            let mut out = BufWriter::with_capacity(CHUNK, out);
            let unwritable = |error| {
                link.abort();
                Error::io("write the copied data", error)
            };
            // The server sends a message for each row.
            let mut rows = 0;
            while let Some(chunk) = link.ask(limit, pin!(chunks.try_next())).await? {
                link.check_deadline(limit)?;
                link.beside(limit, out.write_all(&chunk)).await?.map_err(unwritable)?;
                (size, rows) = (size + chunk.len() as u64, rows + 1);
            }
            link.beside(limit, out.flush()).await?.map_err(unwritable)?;
            Ok(Rows::default().with_affected(rows))
        };
        let result = result.await;
        flight.land();
        let result = self.report(query, &mut watch, result);
        self.end_atomic(own, result).await.map(|_| size)
    }
}

/// Dropping the sink unfinished makes the server fail the statement.
async fn feed(
    link: &std::sync::Arc<Link>,
    limit: Limit,
    mut sink: Pin<&mut CopyInSink<Bytes>>,
    mut source: Source<'_, '_>,
) -> Result<u64> {
    let (mut first, mut more) = (true, true);
    let mut buffer = BytesMut::new();
    while more {
        buffer.reserve(CHUNK + 1024);
        more = link.beside(limit, source.fill(&mut buffer, std::mem::take(&mut first))).await??;
        link.check_deadline(limit)?;
        link.ask(limit, pin!(sink.send(buffer.split().freeze()))).await?;
    }
    link.ask(limit, pin!(sink.finish())).await
}
