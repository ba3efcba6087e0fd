//! Statements that go right ahead of one of the driver's, with no `Sync` between them.
//!
//! They then share its transaction, and if one fails, the server skips the driver's statement. The
//! driver gets that error, and sees nothing else of a preamble.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use bytes::BytesMut;
use parking_lot::Mutex;
use postgres_protocol::IsNull;
use postgres_protocol::message::{backend, frontend};

use super::framing::Framing;

// The tags of a client's messages.
const BIND: u8 = b'B';
const PARSE: u8 = b'P';
const QUERY: u8 = b'Q';
const SYNC: u8 = b'S';
const COPY_DATA: u8 = b'd';
const COPY_DONE: u8 = b'c';
const COPY_FAIL: u8 = b'f';

/// What the socket is to send ahead of the driver's requests. It never goes ahead of a simple
/// `Query`, which the server would leave unanswered after a failure.
pub(crate) enum Preamble {
    /// `BEGIN` and any settings, for the next request that runs a prepared statement. The `Close` of
    /// a dropped statement is passed over.
    Begin(Step, Option<Arc<Step>>),
    /// For each request that prepares or runs a statement.
    Settings(Arc<Step>),
}

/// One statement of a preamble, as the messages that prepare it and then those that run it.
pub(crate) struct Step {
    name: String,
    messages: BytesMut,
    run_starts_at: usize,
}

impl Step {
    /// With a `name`, which must always stand for the same `sql`, each connection prepares it once.
    pub(crate) fn new<'a>(
        name: String,
        sql: &str,
        values: impl IntoIterator<Item = &'a str>,
    ) -> io::Result<Self> {
        let mut messages = BytesMut::with_capacity(128 + 2 * sql.len());
        if !name.is_empty() {
            // After a failure, it is not known whether the server has it.
            frontend::close(b'S', &name, &mut messages)?;
        }
        frontend::parse(&name, sql, [], &mut messages)?;
        let run_starts_at = messages.len();
        let as_text = |value: &str, out: &mut BytesMut| {
            out.extend_from_slice(value.as_bytes());
            Ok(IsNull::No)
        };
        frontend::bind("", &name, [], values, as_text, [], &mut messages)
            .map_err(|_| io::Error::other("the values do not fit one message"))?;
        frontend::execute("", 0, &mut messages)?;
        Ok(Self { name, messages, run_starts_at })
    }
}

/// Where a session leaves a preamble for its socket.
#[derive(Default)]
pub(crate) struct Slot {
    waiting: Mutex<Option<Preamble>>,
    /// Whether one is waiting, for a look without the lock.
    is_filled: AtomicBool,
    completed: AtomicU64,
    has_failed_settings: AtomicBool,
}

impl Slot {
    /// It applies to requests as they are written, which is some time after the driver is called.
    /// Returns whether it has replaced a preamble that was waiting.
    pub(crate) fn put(&self, preamble: Option<Preamble>) -> bool {
        let mut waiting = self.waiting.lock();
        self.has_failed_settings.store(false, Ordering::Release);
        self.is_filled.store(preamble.is_some(), Ordering::Release);
        std::mem::replace(&mut *waiting, preamble).is_some()
    }

    /// How many preambles have run to their end.
    pub(crate) fn completed(&self) -> u64 {
        self.completed.load(Ordering::Acquire)
    }

    /// Whether the latest preamble has failed at its settings.
    pub(crate) fn has_failed_settings(&self) -> bool {
        self.has_failed_settings.load(Ordering::Acquire)
    }

    #[inline]
    pub(super) fn is_filled(&self) -> bool {
        self.is_filled.load(Ordering::Acquire)
    }
}

/// A preamble that has been written, and not yet answered.
struct Expected {
    /// The number of the driver's request.
    request: u64,
    steps_left: usize,
    ends_in_settings: bool,
}

/// Adds preambles to the driver's requests, and takes their replies out of the server's.
#[derive(Default)]
pub(super) struct Splicer {
    framing: Framing,
    /// How many requests the driver has begun since the login.
    requests: u64,
    expected: VecDeque<Expected>,
    /// The names of the steps that the server has prepared, unless a preamble fails.
    prepared: Vec<String>,
    /// Whether the server's current message answers a preamble.
    is_hiding: bool,
}

impl Splicer {
    /// Follows bytes of the driver's that have been written as they are.
    #[inline]
    pub(super) fn follow(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            self.take_piece(&mut bytes);
        }
    }

    /// Copies bytes of the driver's to `out`, with the preambles that are due among them.
    pub(super) fn splice(&mut self, bytes: &[u8], slot: &Slot, out: &mut BytesMut) {
        let (mut rest, mut copied) = (bytes, 0);
        while !rest.is_empty() {
            let start = bytes.len() - rest.len();
            if self.take_piece(&mut rest) {
                out.extend_from_slice(&bytes[copied..start]);
                copied = start;
                self.write_preamble(bytes[start], slot, out);
            }
        }
        out.extend_from_slice(&bytes[copied..]);
    }

    /// Writes the preamble, if there is one for a request that starts with this tag.
    fn write_preamble(&mut self, tag: u8, slot: &Slot, out: &mut BytesMut) {
        let mut waiting = slot.waiting.lock();
        let steps = match (&*waiting, tag) {
            (Some(Preamble::Begin(begin, settings)), BIND) => [Some(begin), settings.as_deref()],
            (Some(Preamble::Settings(settings)), BIND | PARSE) => [None, Some(&**settings)],
            _ => return,
        };
        self.expected.push_back(Expected {
            request: self.requests,
            steps_left: steps.iter().flatten().count(),
            ends_in_settings: steps[1].is_some(),
        });
        for step in steps.into_iter().flatten() {
            let is_prepared = self.prepared.contains(&step.name);
            out.extend_from_slice(
                &step.messages[if is_prepared { step.run_starts_at } else { 0 }..],
            );
            if !is_prepared && !step.name.is_empty() {
                self.prepared.push(step.name.clone());
            }
        }
        if waiting.take_if(|preamble| matches!(preamble, Preamble::Begin(..))).is_some() {
            slot.is_filled.store(false, Ordering::Release);
        }
    }

    /// Returns whether the piece starts a request. The data of a COPY belongs to the one before.
    #[inline(always)]
    fn take_piece(&mut self, bytes: &mut &[u8]) -> bool {
        let starts_request = self.framing.is_between_messages()
            && matches!(self.framing.tag(), 0 | SYNC | QUERY)
            && !matches!(bytes[0], COPY_DATA | COPY_DONE | COPY_FAIL);
        self.requests += u64::from(starts_request);
        self.framing.take(bytes);
        starts_request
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
        self.is_hiding = false;
        let Some(expected) = self.expected.front_mut().filter(|it| it.request == request) else {
            return;
        };
        match tag {
            backend::CLOSE_COMPLETE_TAG
            | backend::PARSE_COMPLETE_TAG
            | backend::BIND_COMPLETE_TAG
            | backend::DATA_ROW_TAG => self.is_hiding = true,
            backend::COMMAND_COMPLETE_TAG => {
                self.is_hiding = true;
                expected.steps_left -= 1;
                if expected.steps_left == 0 {
                    self.expected.pop_front();
                    slot.has_failed_settings.store(false, Ordering::Release);
                    slot.completed.fetch_add(1, Ordering::AcqRel);
                }
            }
            backend::ERROR_RESPONSE_TAG => {
                let is_settings = expected.ends_in_settings && expected.steps_left == 1;
                slot.has_failed_settings.store(is_settings, Ordering::Release);
                self.expected.pop_front();
                self.prepared.clear();
            }
            _ => {}
        }
    }
}
