//! Streams on a shared connection, which is free for other statements between batches of rows.

use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::stream;
use sqltag_syntax::Effect;
use tokio::task::JoinSet;

use super::level::Level;
use crate::client::{RowStream, Transaction, TransactionOptions, ended};
use crate::error::Result;
use crate::observe::Watch;
use crate::postgres::session::limit::Limit;
use crate::postgres::session::run::{Want, Wrap, check_parameters, execute};
use crate::postgres::session::state::Session;
use crate::postgres::statement::admit::Analysis;
use crate::query::SqlQuery;
use crate::row::{Row, Rows};

/// About how many bytes of rows to fetch at a time.
const BATCH_BYTES: usize = 1 << 20;

struct Cursor {
    level: Level,
    name: String,
    query: SqlQuery,
    limit: Limit,
    watch: Watch,
    rows: std::vec::IntoIter<Row>,
    /// How many rows to ask for next; 0 after the last batch.
    batch: usize,
    /// A cursor needs a transaction, so on a bare connection the stream has its own.
    own: Option<Transaction>,
}

impl Level {
    pub(crate) async fn open_stream(&self, query: SqlQuery) -> Result<RowStream> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let analysis = query.check().and_then(|()| Analysis::of(&query))?;
        if analysis.effects != [Effect::Read] {
            // No cursor can write. The server holds the whole result of a write anyway.
            return Ok(self.run(query, Want::Rows).await?.into());
        }
        let in_block =
            self.enter().await.map_err(|error| query.with_call_site(error))?.block.is_some();
        let (level, own) = match in_block {
            true => (self.clone(), None),
            false => {
                self.nest(TransactionOptions::new()).await.map(|(level, own)| (level, Some(own)))?
            }
        };
        let name = format!("sqltag_{}", NEXT_ID.fetch_add(1, Ordering::Relaxed));
        let mut session = level.enter().await?;
        let limit = Limit::of(&query, session.default_timeout);
        session.check_ready(limit).map_err(|error| query.with_call_site(error))?;
        let mut watch = session.watch(&query);
        let before = format!("DECLARE {name} NO SCROLL CURSOR FOR ");
        let wrap = (Wrap { before: &before, after: "" }, analysis.end);
        if let Err(error) = session.run_unseen(&query, Some(wrap), limit).await {
            return session.report(&query, &mut watch, Err(error)).map(Into::into);
        }
        drop(session);
        let rows = Vec::new().into_iter();
        let cursor = Cursor { level, name, query, limit, watch, rows, batch: 32, own };
        Ok(RowStream::new(stream::try_unfold(Box::new(cursor), Cursor::next)))
    }
}

impl Session {
    /// Runs a statement as a part of another, which observers see in its place.
    async fn run_unseen(
        &self,
        query: &SqlQuery,
        wrap: Option<(Wrap<'_>, usize)>,
        limit: Limit,
    ) -> Result<Rows> {
        let statement = self.prepare(query, wrap, limit).await?;
        check_parameters(&statement, query)?;
        self.link
            .ask(limit, pin!(execute(&self.link, &statement, query, Want::Rows, &mut false)))
            .await
    }
}

impl Cursor {
    async fn next(mut self: Box<Self>) -> Result<Option<(Row, Box<Self>)>> {
        let end = loop {
            if let Some(row) = self.rows.next() {
                self.watch.count(1);
                return Ok(Some((row, self)));
            }
            if self.batch == 0 {
                break Ok(None);
            }
            if let Err(error) = Box::pin(self.fetch()).await {
                break Err(self.query.with_call_site(error));
            }
        };
        self.watch.end(&end);
        match self.own.take() {
            Some(own) if end.is_ok() => own.commit().await.and(end),
            _ => end,
        }
    }

    async fn fetch(&mut self) -> Result<()> {
        let fetch = SqlQuery::internal(format!("FETCH {} FROM {}", self.batch, self.name));
        let (level, limit, query) = (self.level.clone(), self.limit, self.query.clone());
        // In a task, or a stream that is left waiting would keep the session from all others.
        let mut task = JoinSet::new();
        task.spawn(async move {
            let mut session = level.enter_beneath().await?;
            session.check_ready(limit)?;
            let rows = session.run_unseen(&fetch, None, limit).await;
            rows.map_err(|error| session.failed(query.with_call_site(error)))
        });
        let rows = task.join_next().await.and_then(Result::ok).ok_or_else(ended)??;
        let size = rows.iter().map(|row| row.size() + 100).max().unwrap_or(1);
        self.batch =
            if rows.len() < self.batch { 0 } else { (BATCH_BYTES / size).clamp(1, self.batch * 8) };
        self.rows = rows.into_iter();
        Ok(())
    }
}

impl Drop for Cursor {
    fn drop(&mut self) {
        self.level.close_later(std::mem::take(&mut self.name));
    }
}
