//! What the server says and the driver keeps to itself: the state of the transaction, that a COPY
//! has failed, the settings that it reports, and its process. Of other messages, only the headers
//! are read.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU8, AtomicU64, Ordering};
use std::task::Waker;

use futures_util::task::AtomicWaker;

use super::framing::{Framing, Piece};
use super::preamble::Slot;
use crate::config::is_utf8;

const BACKEND_KEY_DATA: u8 = b'K';
const ERROR_RESPONSE: u8 = b'E';
const PARAMETER_STATUS: u8 = b'S';
const READY_FOR_QUERY: u8 = b'Z';

/// A message of more bytes leaves the driver with a buffer that is not worth keeping.
const HUGE: usize = 8 << 20;

/// The body of a `ReadyForQuery`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Status {
    Idle = b'I',
    InTransaction = b'T',
    Failed = b'E',
}

const IDLE: u8 = Status::Idle as u8;
const FAILED: u8 = Status::Failed as u8;

/// The settings that bear on how a statement is read, and that the server reports by itself. It does so
/// for `search_path` only from PostgreSQL 18.
pub(crate) const REPORTED: [&str; 6] = [
    "DateStyle",
    "IntervalStyle",
    "TimeZone",
    "search_path",
    "session_authorization",
    "standard_conforming_strings",
];

/// The others that bear on it, and last the one that can hide a warning that we need.
pub(crate) const UNREPORTED: [&str; 7] = [
    "role",
    "array_nulls",
    "lc_monetary",
    "timezone_abbreviations",
    "transform_null_equals",
    "xmloption",
    "client_min_messages",
];

/// The state read from one connection so far. For a foreign connection, what it has answered.
#[derive(Default)]
pub(crate) struct Wire {
    status: AtomicU8,
    errors: AtomicU64,
    /// The count of errors at the last `ReadyForQuery`.
    errors_at_ready: AtomicU64,
    failed_transactions: AtomicU64,
    settings: AtomicU64,
    is_utc: AtomicBool,
    has_other_encoding: AtomicBool,
    has_unconfirmed_commit: AtomicBool,
    has_had_huge_message: AtomicBool,
    process_id: AtomicI32,
    waker: AtomicWaker,
    preamble: Slot,
}

impl Wire {
    #[inline]
    pub(crate) fn preamble(&self) -> &Slot {
        &self.preamble
    }

    /// Whether no transaction was open when the server was last ready.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.status.load(Ordering::Acquire) == IDLE
    }

    pub(crate) fn has_status(&self) -> bool {
        self.status.load(Ordering::Acquire) != 0
    }

    /// Whether the server has been ready since its last error. The driver returns at the error.
    pub(crate) fn ready_since_error(&self) -> bool {
        self.errors_at_ready.load(Ordering::Acquire) == self.errors()
    }

    pub(crate) fn errors(&self) -> u64 {
        self.errors.load(Ordering::Acquire)
    }

    /// How many transactions have ended after a failure. A `COMMIT` there reports no error.
    pub(crate) fn failed_transactions(&self) -> u64 {
        self.failed_transactions.load(Ordering::Acquire)
    }

    /// A hash of the [`REPORTED`] settings, as they were when the server was last ready.
    #[inline]
    pub(crate) fn settings(&self) -> u64 {
        self.settings.load(Ordering::Acquire)
    }

    pub(crate) fn is_utc(&self) -> bool {
        self.is_utc.load(Ordering::Acquire)
    }

    /// Whether `client_encoding` has ever been anything but UTF-8.
    #[inline]
    pub(crate) fn has_other_encoding(&self) -> bool {
        self.has_other_encoding.load(Ordering::Acquire)
    }

    /// A cancel ends the wait for a synchronous standby with only a warning, and then success.
    #[inline]
    pub(crate) fn has_unconfirmed_commit(&self) -> bool {
        self.has_unconfirmed_commit.load(Ordering::Acquire)
    }

    pub(crate) fn saw_unconfirmed_commit(&self) {
        self.has_unconfirmed_commit.store(true, Ordering::Release);
    }

    #[inline]
    pub(crate) fn has_had_huge_message(&self) -> bool {
        self.has_had_huge_message.load(Ordering::Acquire)
    }

    /// The server's process id, from `BackendKeyData` at the login.
    #[cfg(feature = "migrate")]
    pub(crate) fn process_id(&self) -> i32 {
        self.process_id.load(Ordering::Acquire)
    }

    /// Wakes `waker` at the next error, or at the first `ReadyForQuery` after an error.
    pub(crate) fn wake_at_error(&self, waker: &Waker) {
        self.waker.register(waker);
    }

    pub(crate) fn saw_settings(&self, hash: u64) {
        self.settings.store(hash, Ordering::Release);
    }

    pub(crate) fn saw_other_encoding(&self) {
        self.has_other_encoding.store(true, Ordering::Release);
    }

    pub(crate) fn saw_status(&self, status: Status) {
        self.saw_ready(status as u8);
    }

    fn saw_error(&self) {
        self.errors.fetch_add(1, Ordering::AcqRel);
        self.waker.wake();
    }

    fn saw_ready(&self, status: u8) {
        if self.status.swap(status, Ordering::AcqRel) == FAILED && status == IDLE {
            self.failed_transactions.fetch_add(1, Ordering::AcqRel);
        }
        if !self.ready_since_error() {
            self.errors_at_ready.store(self.errors(), Ordering::Release);
            self.waker.wake();
        }
    }
}

/// Parses the server's messages incrementally: a read may end anywhere in a message.
#[derive(Default)]
pub(super) struct StatusReader {
    wire: Arc<Wire>,
    framing: Framing,
    /// How many `ReadyForQuery` have come. The first ends the login.
    replies: u64,
    /// As much of a `ParameterStatus` or `BackendKeyData` as has come.
    report: Vec<u8>,
    settings: BTreeMap<&'static str, Vec<u8>>,
}

impl StatusReader {
    #[inline]
    pub(super) fn wire(&self) -> &Arc<Wire> {
        &self.wire
    }

    /// The number of the request that the server answers next, from 1. During the login it is 0.
    #[inline]
    pub(super) fn current_request(&self) -> u64 {
        self.replies
    }

    pub(super) fn is_between_messages(&self) -> bool {
        self.framing.is_between_messages()
    }

    /// For messages in either direction.
    #[inline]
    pub(super) fn saw_size(&self, bytes: usize) {
        if bytes > HUGE {
            self.wire.has_had_huge_message.store(true, Ordering::Release);
        }
    }

    pub(super) fn read(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            self.read_piece(&mut bytes);
        }
    }

    /// Takes bytes of one message off `bytes`, which must not be empty.
    #[inline(always)]
    pub(super) fn read_piece(&mut self, bytes: &mut &[u8]) {
        let Piece { has_header, body } = self.framing.take(bytes);
        if has_header {
            self.saw_size(body.len() + self.framing.body_left());
        }
        match (self.framing.tag(), body) {
            (ERROR_RESPONSE, _) if has_header => self.wire.saw_error(),
            (READY_FOR_QUERY, &[status, ..]) => {
                self.replies += 1;
                self.wire.saw_ready(status);
            }
            (PARAMETER_STATUS | BACKEND_KEY_DATA, [_, ..]) => self.read_report(body),
            _ => {}
        }
    }

    #[cold]
    fn read_report(&mut self, piece: &[u8]) {
        self.report.extend_from_slice(piece);
        if self.framing.body_left() > 0 {
            return;
        }
        let report = std::mem::take(&mut self.report);
        if let (BACKEND_KEY_DATA, Some(&process_id)) = (self.framing.tag(), report.first_chunk()) {
            return self.wire.process_id.store(i32::from_be_bytes(process_id), Ordering::Release);
        }
        let mut fields = report.split(|&byte| byte == 0);
        let (Some(name), Some(value)) = (fields.next(), fields.next()) else { return };
        match name {
            b"client_encoding" if !str::from_utf8(value).is_ok_and(is_utf8) => {
                self.wire.saw_other_encoding();
            }
            b"TimeZone" => {
                let is_utc = matches!(value, b"UTC" | b"Etc/UTC" | b"GMT");
                self.wire.is_utc.store(is_utc, Ordering::Release);
            }
            _ => {}
        }
        if let Some(name) = REPORTED.iter().find(|known| known.as_bytes() == name) {
            self.settings.insert(name, value.to_vec());
            let mut hasher = DefaultHasher::new();
            self.settings.hash(&mut hasher);
            self.wire.saw_settings(hasher.finish());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::StatusReader;

    #[test]
    fn messages_are_followed_wherever_they_are_cut() {
        let bytes = [
            &b"Z\0\0\0\x05T2\0\0\0\x04"[..],
            // A row whose bytes look like an error and a status.
            b"D\0\0\0\x0fE\0\0\0\x04Z\0\0\0\x05I",
            b"S\0\0\0\x19client_encoding\0BIG5\0",
            b"E\0\0\0\x06\0\0Z\0\0\0\x05EZ\0\0\0\x05I",
        ]
        .concat();
        for size in 1..=bytes.len() {
            let mut status_reader = StatusReader::default();
            bytes.chunks(size).for_each(|chunk| status_reader.read(chunk));
            let wire = status_reader.wire();
            assert!(
                wire.is_idle() && wire.ready_since_error() && wire.has_other_encoding(),
                "{size}"
            );
            assert_eq!((wire.errors(), wire.failed_transactions()), (1, 1), "{size}");
        }
    }
}
