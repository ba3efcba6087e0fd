//! Lets a caller leave out rows of a result, or take the first while the server is sending the rest.

use std::sync::Arc;
use std::task::{Poll, Waker};

use parking_lot::Mutex;

use super::{Batch, Rows};

/// How many rows of a result the caller has use for. The others are only counted.
#[derive(Clone)]
pub enum KeptRows {
    All,
    /// All rows. Full batches go to the `EarlyRows`, and the result holds only the last batch.
    Early(EarlyRows),
    /// All rows, which go to the `EarlyRows` as they arrive.
    Streamed(EarlyRows),
    /// The first two rows, which is enough to tell one row from several.
    Two,
    None,
}

impl KeptRows {
    #[inline]
    pub(crate) fn early(&self) -> Option<&EarlyRows> {
        match self {
            Self::Early(early) | Self::Streamed(early) => Some(early),
            _ => None,
        }
    }

    /// Whether the server has accepted the statement of a stream.
    #[inline]
    pub(crate) fn is_streaming(&self) -> bool {
        matches!(self, Self::Streamed(early) if early.has_started())
    }
}

/// Batches that are handed over ahead of their statement's result.
#[derive(Clone, Default)]
pub struct EarlyRows(Arc<Mutex<Buffer>>);

#[derive(Default)]
struct Buffer {
    rows: Rows,
    bytes: usize,
    /// With so many bytes unread, the connection waits. With `None` it never does.
    most: Option<usize>,
    has_started: bool,
    has_news: bool,
    is_unwanted: bool,
    caller: Option<Waker>,
    connection: Option<Waker>,
}

impl Buffer {
    fn is_full(&self) -> bool {
        self.most.is_some_and(|most| self.bytes >= most)
    }
}

impl EarlyRows {
    pub(crate) fn at_most(bytes: usize) -> Self {
        Self(Arc::new(Mutex::new(Buffer { most: Some(bytes), ..Buffer::default() })))
    }

    /// Adds a batch. Without one, it only says that the statement is under way.
    pub(crate) fn push(&self, batch: Option<Batch>) {
        let mut buffer = self.0.lock();
        if let Some(batch) = batch {
            buffer.bytes += batch.size();
            buffer.rows.push_batch(batch);
        }
        (buffer.has_started, buffer.has_news) = (true, buffer.most.is_some());
        let caller = buffer.caller.take();
        drop(buffer);
        caller.into_iter().for_each(Waker::wake);
    }

    /// Takes the buffered rows, and registers `waker` for the next batch.
    pub(crate) fn take(&self, waker: &Waker) -> Rows {
        let mut buffer = self.0.lock();
        (buffer.bytes, buffer.caller) = (0, Some(waker.clone()));
        let (rows, connection) = (std::mem::take(&mut buffer.rows), buffer.connection.take());
        drop(buffer);
        connection.into_iter().for_each(Waker::wake);
        rows
    }

    /// Registers `waker` for the next batch, and takes nothing.
    pub(crate) fn wake_at_next(&self, waker: &Waker) {
        self.0.lock().caller = Some(waker.clone());
    }

    /// Says that nobody will take the rest.
    pub(crate) fn give_up(&self) {
        self.0.lock().is_unwanted = true;
        self.take(Waker::noop());
    }

    pub(crate) fn is_unwanted(&self) -> bool {
        self.0.lock().is_unwanted
    }

    pub(crate) fn has_started(&self) -> bool {
        self.0.lock().has_started
    }

    pub(crate) fn is_full(&self) -> bool {
        self.0.lock().is_full()
    }

    /// Whether rows have come since the last call, if the caller sets their pace.
    pub(crate) fn take_news(&self) -> bool {
        std::mem::take(&mut self.0.lock().has_news)
    }

    /// Pending while it is full.
    pub(crate) fn poll_room(&self, waker: &Waker) -> Poll<()> {
        let mut buffer = self.0.lock();
        if !buffer.is_full() {
            return Poll::Ready(());
        }
        buffer.connection = Some(waker.clone());
        Poll::Pending
    }
}
