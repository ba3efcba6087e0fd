//! Streams on a leased connection, which is free for other statements between batches of rows.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Poll, Waker};

use futures_util::{FutureExt, stream};

use super::lease::{Lease, RollbackGuard};
use crate::client::RowStream;
use crate::error::{CallSite, Result};
use crate::observe::Watch;
use crate::postgres::session::queue::submit::{Submit, job};
use crate::postgres::session::run::cursor::Cursor;
use crate::postgres::session::wait::caller::Answer;
use crate::postgres::statement::analysis::Analysis;
use crate::query::SqlQuery;
use crate::row::{EarlyRows, KeptRows, Row, Rows};

/// About how many bytes of rows to fetch at a time.
const BATCH_BYTES: usize = 1 << 20;

const FIRST_BATCH: usize = 32;

/// The most rows to fetch at a time once other statements come in between. For their sake a batch
/// is read whole, however large its rows turn out to be.
const SMALL_BATCH: usize = 100;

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
    /// The batch that is on its way.
    fetching: Option<(Answer, EarlyRows)>,
    /// The size of that batch's largest row so far.
    largest: usize,
    /// The connection's count of requests after our last one, until another comes in between.
    requests: Option<u64>,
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
    let (own, handle) = lease.new_inner_handle(None);
    let (declared, transaction) = (cursor.clone(), handle.id());
    let work = job(move |session, _| {
        async move { declared.open(session, handle).await.map(|()| Rows::default()) }.boxed()
    });
    let mut answer = lease.submit(work, cursor.limit())?;
    (&mut answer).await?;
    let own = (!transaction.has_ended()).then_some(own);
    let open = CursorStream {
        cursor,
        lease: own.as_ref().map_or(lease, RollbackGuard::lease).clone(),
        own,
        must_close: is_transaction,
        location,
        watch: answer.take_watch(),
        rows: Vec::new().into_iter(),
        batch: FIRST_BATCH,
        fetching: None,
        largest: 0,
        requests: Some(lease.requests()),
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

    /// Takes the next batch, or a part of one that is much larger than it was meant to be.
    async fn fetch(&mut self) -> Result<()> {
        let (mut answer, early) = match self.fetching.take() {
            Some(fetching) => fetching,
            None => self.ask_for_batch()?,
        };
        let end = poll_fn(|cx| {
            early.wake_at_next(cx.waker());
            match answer.poll_unpin(cx) {
                Poll::Pending if early.is_full() => Poll::Ready(None),
                end => end.map(Some),
            }
        });
        let last = end.await.transpose()?;
        let count = last.as_ref().map(Rows::affected);
        let mut rows = early.take(Waker::noop()).into_vec();
        rows.extend(last.into_iter().flatten());
        self.largest = rows.iter().map(|row| row.size() + 100).fold(self.largest, usize::max);
        self.rows = rows.into_iter();
        match count {
            None => self.fetching = Some((answer, early)),
            Some(count) if count < self.batch as u64 => self.batch = 0,
            Some(_) => self.batch = (BATCH_BYTES / self.largest.max(1)).clamp(1, self.batch * 8),
        }
        Ok(())
    }

    fn ask_for_batch(&mut self) -> Result<(Answer, EarlyRows)> {
        self.requests = self.requests.filter(|&it| it == self.lease.requests()).map(|it| it + 1);
        if self.requests.is_none() {
            self.batch = self.batch.min(SMALL_BATCH);
        }
        self.largest = 0;
        let (cursor, count) = (self.cursor.clone(), self.batch);
        let early = EarlyRows::at_most(2 * BATCH_BYTES);
        let kept = KeptRows::Early(early.clone());
        let work = job(move |session, inbox| {
            async move { cursor.fetch(session, inbox, count, &kept).await }.boxed()
        });
        Ok((self.lease.beside_inner_handles().submit(work, self.cursor.limit())?, early))
    }
}

impl Drop for CursorStream {
    fn drop(&mut self) {
        // Dropping the answer now would cancel the fetch, and with it the transaction.
        let fetching = self.fetching.take().inspect(|(_, early)| early.give_up());
        let (cursor, must_close) = (self.cursor.clone(), self.must_close);
        if must_close || fetching.is_some() {
            self.lease.submit_and_forget(job(move |session, _| {
                drop(fetching);
                let close = async move {
                    if must_close {
                        cursor.close(session).await?;
                    }
                    Ok(Rows::default())
                };
                close.boxed()
            }));
        }
    }
}
