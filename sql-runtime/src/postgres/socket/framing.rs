//! Finds where the protocol's messages start and end. A read or a write may stop anywhere in one.

/// A tag, and a length that counts its own four bytes.
const HEADER: usize = 5;

#[derive(Default)]
pub(super) struct Framing {
    header: [u8; HEADER],
    header_read: usize,
    body_left: usize,
}

pub(super) enum Piece<'a> {
    /// A part of a header that is not its last.
    Partial,
    /// The end of a header.
    Header,
    Body(&'a [u8]),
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

    /// Takes the next piece off `bytes`, which must not be empty. A piece lies within one message.
    #[inline]
    pub(super) fn take<'a>(&mut self, bytes: &mut &'a [u8]) -> Piece<'a> {
        if self.body_left > 0 {
            let body;
            (body, *bytes) = bytes.split_at(self.body_left.min(bytes.len()));
            self.body_left -= body.len();
            return Piece::Body(body);
        }
        match bytes.split_first_chunk() {
            Some((whole, rest)) if self.header_read == 0 => (self.header, *bytes) = (*whole, rest),
            _ => {
                (self.header[self.header_read], *bytes) = (bytes[0], &bytes[1..]);
                self.header_read = (self.header_read + 1) % HEADER;
            }
        }
        if self.header_read > 0 {
            return Piece::Partial;
        }
        let [_, length @ ..] = self.header;
        self.body_left = (u32::from_be_bytes(length) as usize).saturating_sub(4);
        Piece::Header
    }
}
