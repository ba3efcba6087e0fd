//! What the server says and the driver keeps to itself: the state of the transaction, and that a
//! COPY has failed. Only the messages' headers are read.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering};
use std::task::Waker;

use futures_util::task::AtomicWaker;

const ERROR_RESPONSE: u8 = b'E';
const READY_FOR_QUERY: u8 = b'Z';

/// A tag, and a length that counts its own four bytes.
const HEADER: usize = 5;

// The body of a `ReadyForQuery`.
const IDLE: u8 = b'I';
const FAILED: u8 = b'E';

/// What has been read from one connection so far.
#[derive(Default)]
pub(crate) struct Wire {
    status: AtomicU8,
    errors: AtomicU64,
    /// The count of errors at the last `ReadyForQuery`.
    settled_errors: AtomicU64,
    failed_transactions: AtomicU64,
    waker: AtomicWaker,
}

impl Wire {
    /// Whether no transaction was open when the server was last ready.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.status.load(Ordering::Acquire) == IDLE
    }

    /// Whether the server has been ready since its last error. The driver returns at the error.
    pub(crate) fn is_settled(&self) -> bool {
        self.settled_errors.load(Ordering::Acquire) == self.errors()
    }

    pub(crate) fn errors(&self) -> u64 {
        self.errors.load(Ordering::Acquire)
    }

    /// How many transactions have ended after a failure. A `COMMIT` there reports no error.
    pub(crate) fn failed_transactions(&self) -> u64 {
        self.failed_transactions.load(Ordering::Acquire)
    }

    /// Wakes `waker` at the next error, or when that is settled.
    pub(crate) fn wake_at_error(&self, waker: &Waker) {
        self.waker.register(waker);
    }

    fn saw_error(&self) {
        self.errors.fetch_add(1, Ordering::AcqRel);
        self.waker.wake();
    }

    fn saw_ready(&self, status: u8) {
        if self.status.swap(status, Ordering::AcqRel) == FAILED && status == IDLE {
            self.failed_transactions.fetch_add(1, Ordering::AcqRel);
        }
        if !self.is_settled() {
            self.settled_errors.store(self.errors(), Ordering::Release);
            self.waker.wake();
        }
    }
}

/// Follows the server's bytes, which come cut at any place.
#[derive(Default)]
pub(super) struct Tap {
    wire: Arc<Wire>,
    header: [u8; HEADER],
    header_read: usize,
    body_left: usize,
}

impl Tap {
    pub(super) fn wire(&self) -> Arc<Wire> {
        self.wire.clone()
    }

    pub(super) fn read(&mut self, mut bytes: &[u8]) {
        while let [first, ..] = *bytes {
            if self.body_left == 0 {
                bytes = self.read_header(bytes);
                continue;
            }
            if self.header[0] == READY_FOR_QUERY {
                self.wire.saw_ready(first);
            }
            let skipped = self.body_left.min(bytes.len());
            self.body_left -= skipped;
            bytes = &bytes[skipped..];
        }
    }

    /// Returns the bytes behind the header.
    #[inline]
    fn read_header<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        let rest = match bytes.split_first_chunk() {
            Some((whole, rest)) if self.header_read == 0 => {
                self.header = *whole;
                rest
            }
            _ => {
                self.header[self.header_read] = bytes[0];
                self.header_read = (self.header_read + 1) % HEADER;
                &bytes[1..]
            }
        };
        if self.header_read == 0 {
            let [tag, length @ ..] = self.header;
            self.body_left = (u32::from_be_bytes(length) as usize).saturating_sub(4);
            if tag == ERROR_RESPONSE {
                self.wire.saw_error();
            }
        }
        rest
    }
}

#[cfg(test)]
mod tests {
    use super::Tap;

    #[test]
    fn messages_are_followed_wherever_they_are_cut() {
        let bytes = [
            &b"Z\0\0\0\x05T2\0\0\0\x04"[..],
            // A row whose bytes look like an error and a status.
            b"D\0\0\0\x0fE\0\0\0\x04Z\0\0\0\x05I",
            b"E\0\0\0\x06\0\0Z\0\0\0\x05EZ\0\0\0\x05I",
        ]
        .concat();
        for size in 1..=bytes.len() {
            let mut tap = Tap::default();
            bytes.chunks(size).for_each(|chunk| tap.read(chunk));
            let wire = tap.wire();
            assert!(wire.is_idle() && wire.is_settled(), "{size}");
            assert_eq!((wire.errors(), wire.failed_transactions()), (1, 1), "{size}");
        }
    }
}
