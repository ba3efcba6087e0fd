//! Streams on a connection of their own. The socket is read only as fast as the rows are taken.

use std::future::poll_fn;
use std::task::{Context, Poll};

use futures_util::{FutureExt, stream};

use crate::client::RowStream;
use crate::error::Result;
use crate::observe::Watch;
use crate::postgres::session::queue::inbox::Work;
use crate::postgres::session::queue::submit::Submit;
use crate::postgres::session::wait::caller::Answer;
use crate::postgres::session::wait::limit::Limit;
use crate::query::SqlQuery;
use crate::row::{EarlyRows, KeptRows, Row, Rows};

/// About how many bytes of rows are read ahead of the caller.
const READ_AHEAD: usize = 32 << 10;

struct Open {
    rows: std::vec::IntoIter<Row>,
    more: EarlyRows,
    answer: Answer,
    /// The answer, from when it comes until the rows before it have been taken.
    end: Option<Result<Rows>>,
    watch: Watch,
}

/// Returns once the server has accepted the statement.
pub(super) async fn open(pool: &impl Submit, query: SqlQuery, limit: Limit) -> Result<RowStream> {
    let more = EarlyRows::at_most(READ_AHEAD);
    let mut answer =
        pool.submit(Work::Statement(query, KeptRows::Streamed(more.clone())), limit)?;
    let end = poll_fn(|cx| {
        more.wake_at_next(cx.waker());
        match answer.poll_unpin(cx) {
            Poll::Pending if !more.has_started() => Poll::Pending,
            Poll::Pending => Poll::Ready(None),
            Poll::Ready(end) => Poll::Ready(Some(end)),
        }
    });
    let end = match end.await {
        Some(end) if !more.has_started() => return end.map(RowStream::from),
        end => end,
    };
    let watch = answer.take_watch();
    let open = Open { rows: Vec::new().into_iter(), more, answer, end, watch };
    Ok(RowStream::new(stream::try_unfold(Box::new(open), |mut open| async move {
        Ok(poll_fn(|cx| open.poll_next(cx)).await?.map(|row| (row, open)))
    })))
}

impl Open {
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Row>>> {
        if self.rows.len() == 0 {
            // The answer first, so that no row before it is missed.
            if self.end.is_none()
                && let Poll::Ready(end) = self.answer.poll_unpin(cx)
            {
                self.end = Some(end);
            }
            self.rows = self.more.take(cx.waker()).into_iter();
        }
        if let Some(row) = self.rows.next() {
            self.watch.count(1);
            return Poll::Ready(Ok(Some(row)));
        }
        let Some(end) = self.end.take() else { return Poll::Pending };
        self.watch.end(&end);
        Poll::Ready(end.map(|_| None))
    }
}
