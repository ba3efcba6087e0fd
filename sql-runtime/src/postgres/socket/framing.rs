//! Finds where the protocol's messages start and end. A read or a write may stop anywhere in one.

/// A tag, and a length that counts its own four bytes.
const HEADER: usize = 5;

#[derive(Default)]
pub(super) struct Framing {
    header: [u8; HEADER],
    header_read: usize,
    body_left: usize,
}

/// Bytes of one message.
pub(super) struct Piece<'a> {
    /// Whether the header has ended in it.
    pub(super) has_header: bool,
    pub(super) body: &'a [u8],
}

impl Framing {
    /// Whether the next byte is the tag of a new message.
    #[inline]
    pub(super) fn is_between_messages(&self) -> bool {
        self.header_read == 0 && self.body_left == 0
    }

    /// The tag of the latest message, or 0 before the first.
    #[inline]
    pub(super) fn tag(&self) -> u8 {
        self.header[0]
    }

    #[inline]
    pub(super) fn body_left(&self) -> usize {
        self.body_left
    }

    /// Takes as much of one message off `bytes` as they hold. They must not be empty.
    #[inline]
    pub(super) fn take<'a>(&mut self, bytes: &mut &'a [u8]) -> Piece<'a> {
        let has_header = self.body_left == 0 && self.take_header(bytes);
        let body;
        (body, *bytes) = bytes.split_at(self.body_left.min(bytes.len()));
        self.body_left -= body.len();
        Piece { has_header, body }
    }

    /// Returns whether the header is whole.
    #[inline]
    fn take_header(&mut self, bytes: &mut &[u8]) -> bool {
        match bytes.split_first_chunk() {
            Some((whole, rest)) if self.header_read == 0 => (self.header, *bytes) = (*whole, rest),
            _ => {
                (self.header[self.header_read], *bytes) = (bytes[0], &bytes[1..]);
                self.header_read = (self.header_read + 1) % HEADER;
                if self.header_read > 0 {
                    return false;
                }
            }
        }
        let [_, length @ ..] = self.header;
        self.body_left = (u32::from_be_bytes(length) as usize).saturating_sub(4);
        true
    }
}
