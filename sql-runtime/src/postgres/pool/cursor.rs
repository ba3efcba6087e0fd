//! Streams on a leased connection, which is free for other statements between batches of rows.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::{FutureExt, stream};

use super::lease::{Lease, RollbackGuard};
use crate::client::RowStream;
use crate::error::{CallSite, Result};
use crate::observe::Watch;
use crate::postgres::session::cursor::Cursor;
use crate::postgres::session::submit::{Submit, job, job_with_output};
use crate::postgres::statement::analysis::Analysis;
use crate::query::SqlQuery;
use crate::row::{Row, Rows};

/// About how many bytes of rows to fetch at a time.
const BATCH_BYTES: usize = 1 << 20;

const FIRST_BATCH: usize = 32;

struct CursorStream {
    cursor: Arc<Cursor>,
    lease: Lease,
    /// The transaction that was begun for this stream alone.
    own: Option<RollbackGuard>,
    /// Whether to close the cursor on drop. Not in a hand-written transaction, which may have ended
    /// and taken the cursor with it.
    must_close: bool,
    location: Option<CallSite>,
    watch: Watch,
    rows: std::vec::IntoIter<Row>,
    /// How many rows to ask for next; 0 after the last batch.
    batch: usize,
}

pub(super) async fn open(
    lease: &Lease,
    is_transaction: bool,
    query: SqlQuery,
    analysis: Analysis,
) -> Result<RowStream> {
    static NEXT_NUMBER: AtomicU64 = AtomicU64::new(1);
    let location = query.location();
    let cursor =
        Arc::new(Cursor::new(NEXT_NUMBER.fetch_add(1, Ordering::Relaxed), query, analysis));
    let own = lease.new_inner_handle(None);
    let handle = own.lease().handle();
    let declared = cursor.clone();
    let (work, has_begun) = job_with_output(move |session, _| {
        async move { declared.open(session, handle).await }.boxed()
    });
    let mut answer = lease.submit(work, cursor.limit())?;
    (&mut answer).await?;
    let own = has_begun.take()?.then_some(own);
    let open = CursorStream {
        cursor,
        lease: own.as_ref().map_or(lease, RollbackGuard::lease).clone(),
        own,
        must_close: is_transaction,
        location,
        watch: answer.take_watch(),
        rows: Vec::new().into_iter(),
        batch: FIRST_BATCH,
    };
    Ok(RowStream::new(stream::try_unfold(Box::new(open), CursorStream::next)))
}

impl CursorStream {
    async fn next(mut self: Box<Self>) -> Result<Option<(Row, Box<Self>)>> {
        let end = loop {
            if let Some(row) = self.rows.next() {
                self.watch.count(1);
                return Ok(Some((row, self)));
            }
            if self.batch == 0 {
                break Ok(None);
            }
            if let Err(error) = self.fetch().await {
                break Err(error.at(self.location));
            }
        };
        self.watch.end(&end);
        match self.own.take() {
            Some(own) if end.is_ok() => own.commit().await.and(end),
            _ => end,
        }
    }

    async fn fetch(&mut self) -> Result<()> {
        let cursor = self.cursor.clone();
        let count = self.batch;
        let work = job(move |session, _| async move { cursor.fetch(session, count).await }.boxed());
        let answer = self.lease.beside_inner_handles().submit(work, self.cursor.limit())?;
        let rows = answer.await?;
        let size = rows.iter().map(|row| row.size() + 100).max().unwrap_or(1);
        self.batch = if rows.len() < count { 0 } else { (BATCH_BYTES / size).clamp(1, count * 8) };
        self.rows = rows.into_iter();
        Ok(())
    }
}

impl Drop for CursorStream {
    fn drop(&mut self) {
        if self.must_close {
            let cursor = self.cursor.clone();
            self.lease.submit_and_forget(job(move |session, _| {
                async move { cursor.close(session).await.map(|()| Rows::default()) }.boxed()
            }));
        }
    }
}
