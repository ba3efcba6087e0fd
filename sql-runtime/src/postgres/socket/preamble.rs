//! Statements that go right ahead of one of the driver's, with no `Sync` between them.
//!
//! They then share its transaction, and if one fails, the server skips the driver's statement. The
//! driver gets that error, and sees nothing else of a preamble.

use std::collections::VecDeque;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use bytes::{Bytes, BytesMut};
use parking_lot::Mutex;
use postgres_protocol::IsNull;
use postgres_protocol::message::{backend, frontend};

use super::framing::Framing;

// The tags of a client's messages.
const BIND: u8 = b'B';
const PARSE: u8 = b'P';
const ENDS_REQUEST: [u8; 2] = *b"SQ";
const COPY_MESSAGES: [u8; 3] = *b"dcf";

#[derive(Clone)]
pub(crate) struct Preamble {
    messages: Bytes,
    statements: usize,
}

impl Preamble {
    /// One statement, with its values as text.
    pub(crate) fn new<'a>(
        sql: &str,
        values: impl IntoIterator<Item = &'a str>,
    ) -> io::Result<Self> {
        let mut out = BytesMut::with_capacity(64 + sql.len());
        let write = |value: &str, out: &mut BytesMut| {
            out.extend_from_slice(value.as_bytes());
            Ok(IsNull::No)
        };
        frontend::parse("", sql, [], &mut out)?;
        frontend::bind("", "", [], values, write, [], &mut out)
            .map_err(|_| io::Error::other("the values do not fit one message"))?;
        frontend::execute("", 0, &mut out)?;
        Ok(Self { messages: out.freeze(), statements: 1 })
    }

    pub(crate) fn followed_by(self, next: &Self) -> Self {
        let messages = [&self.messages[..], &next.messages].concat().into();
        Self { messages, statements: self.statements + next.statements }
    }
}

/// Which of the driver's requests get a preamble. None that is a simple `Query` can: after a
/// failure, the server would leave that unanswered.
pub(crate) enum AheadOf {
    /// The next that runs a prepared statement. The `Close` of a dropped statement is passed over.
    NextRun,
    /// All that prepare or run one.
    Each,
}

/// Where a session leaves a preamble for its socket.
#[derive(Default)]
pub(crate) struct Slot {
    waiting: Mutex<Option<(Preamble, AheadOf)>>,
    /// Whether one is waiting, for a look without the lock.
    is_filled: AtomicBool,
    completed: AtomicU64,
}

impl Slot {
    /// It applies to requests as they are written, which is some time after the driver is called.
    /// Returns whether it has replaced a preamble that was waiting.
    pub(crate) fn put(&self, preamble: Option<(Preamble, AheadOf)>) -> bool {
        let mut waiting = self.waiting.lock();
        self.is_filled.store(preamble.is_some(), Ordering::Release);
        std::mem::replace(&mut *waiting, preamble).is_some()
    }

    /// How many preambles have run to their end.
    pub(crate) fn completed(&self) -> u64 {
        self.completed.load(Ordering::Acquire)
    }

    #[inline]
    pub(super) fn is_filled(&self) -> bool {
        self.is_filled.load(Ordering::Acquire)
    }

    /// The preamble for a request that starts with this tag.
    fn take(&self, tag: u8) -> Option<Preamble> {
        let mut waiting = self.waiting.lock();
        match (&*waiting, tag) {
            (Some((_, AheadOf::NextRun)), BIND) => {
                self.is_filled.store(false, Ordering::Release);
                waiting.take().map(|(preamble, _)| preamble)
            }
            (Some((preamble, AheadOf::Each)), BIND | PARSE) => Some(preamble.clone()),
            _ => None,
        }
    }
}

/// Adds preambles to the driver's requests, and takes their replies out of the server's.
#[derive(Default)]
pub(super) struct Splicer {
    framing: Framing,
    /// How many requests the driver has begun since the login.
    requests: u64,
    /// For each preamble that is unanswered: the number of its request, and its statements to come.
    expected: VecDeque<(u64, usize)>,
    /// Whether the server's current message answers a preamble.
    is_hiding: bool,
}

impl Splicer {
    /// Follows bytes of the driver's. With `out`, copies them to there, preambles included.
    #[inline]
    pub(super) fn write(&mut self, mut bytes: &[u8], slot: &Slot, mut out: Option<&mut BytesMut>) {
        while let all @ [tag, ..] = bytes {
            // The data of a COPY belongs to the request before it.
            if self.framing.is_between_messages()
                && (self.requests == 0 || ENDS_REQUEST.contains(&self.framing.tag()))
                && !COPY_MESSAGES.contains(tag)
            {
                self.requests += 1;
                if let Some(out) = &mut out
                    && let Some(preamble) = slot.take(*tag)
                {
                    out.extend_from_slice(&preamble.messages);
                    self.expected.push_back((self.requests, preamble.statements));
                }
            }
            self.framing.take(&mut bytes);
            if let Some(out) = &mut out {
                out.extend_from_slice(&all[..all.len() - bytes.len()]);
            }
        }
    }

    /// Whether any of the server's next bytes may have to be hidden.
    #[inline]
    pub(super) fn is_expecting(&self) -> bool {
        self.is_hiding || !self.expected.is_empty()
    }

    pub(super) fn is_hiding(&self) -> bool {
        self.is_hiding
    }

    /// For the start of each of the server's messages, which is in reply to the request of this number.
    pub(super) fn start_reply(&mut self, tag: u8, request: u64, slot: &Slot) {
        let expected = self.expected.front_mut().filter(|(number, _)| *number == request);
        self.is_hiding = match (expected, tag) {
            (None, _) => false,
            (
                Some(_),
                backend::PARSE_COMPLETE_TAG | backend::BIND_COMPLETE_TAG | backend::DATA_ROW_TAG,
            ) => true,
            (Some((_, statements)), backend::COMMAND_COMPLETE_TAG) => {
                *statements -= 1;
                if *statements == 0 {
                    self.expected.pop_front();
                    slot.completed.fetch_add(1, Ordering::AcqRel);
                }
                true
            }
            // The preamble has failed, and its error has gone to the driver.
            (Some(_), backend::READY_FOR_QUERY_TAG) => {
                self.expected.pop_front();
                false
            }
            (Some(_), _) => false,
        };
    }
}
