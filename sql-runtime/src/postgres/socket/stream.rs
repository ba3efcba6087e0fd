//! The stream that the driver is given.

use std::future::{Ready, ready};
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};

use super::preamble::Splicer;
use super::wire::{StatusReader, Wire};

/// The most bytes of the driver's to copy at a time, so that a preamble can go between them.
const MOST_COPIED: usize = 16 << 10;

pub(crate) trait Io: AsyncRead + AsyncWrite + Send + Unpin + 'static {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin + 'static> Io for T {}

/// A stream whose TLS handshake, if any, is done.
pub(crate) struct Socket {
    io: Box<dyn Io>,
    is_encrypted: bool,
    /// The hash of the server's certificate, for SCRAM's channel binding.
    binding: Option<Vec<u8>>,
    ignores_shutdown: bool,
    status_reader: StatusReader,
    splicer: Splicer,
    /// Bytes with a preamble among them, which the driver takes for written.
    unwritten: BytesMut,
}

impl Socket {
    pub(super) fn plain(io: impl Io) -> Self {
        Self {
            io: Box::new(io),
            is_encrypted: false,
            binding: None,
            ignores_shutdown: false,
            status_reader: StatusReader::default(),
            splicer: Splicer::default(),
            unwritten: BytesMut::new(),
        }
    }

    #[cfg(feature = "tls")]
    pub(super) fn encrypted(io: impl Io, binding: Option<Vec<u8>>) -> Self {
        Self { is_encrypted: true, binding, ..Self::plain(io) }
    }

    pub(super) fn is_encrypted(&self) -> bool {
        self.is_encrypted
    }

    /// Keeps it open when the driver asks to shut it down.
    pub(super) fn ignore_shutdown(&mut self) {
        self.ignores_shutdown = true;
    }

    pub(super) fn wire(&self) -> Arc<Wire> {
        self.status_reader.wire().clone()
    }

    /// Reads the server's bytes, and moves those that are for the driver to the front. Returns their count.
    fn hide_preambles(&mut self, bytes: &mut [u8]) -> usize {
        let Self { status_reader: reader, splicer, .. } = self;
        let (mut start, mut kept) = (0, 0);
        while start < bytes.len() {
            if reader.is_between_messages() {
                splicer.start_reply(
                    bytes[start],
                    reader.current_request(),
                    reader.wire().preamble(),
                );
            }
            let mut rest = &bytes[start..];
            reader.read_piece(&mut rest);
            let end = bytes.len() - rest.len();
            if !splicer.is_hiding() {
                bytes.copy_within(start..end, kept);
                kept += end - start;
            }
            start = end;
        }
        kept
    }

    #[inline]
    fn poll_write_rest(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.unwritten.is_empty() {
            match ready!(Pin::new(&mut self.io).poll_write(cx, &self.unwritten))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                size => self.unwritten.advance(size),
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        loop {
            ready!(Pin::new(&mut self.io).poll_read(cx, buf))?;
            let new = &mut buf.filled_mut()[before..];
            if new.is_empty() || !self.splicer.is_expecting() {
                self.status_reader.read(new);
                return Poll::Ready(Ok(()));
            }
            let kept = self.hide_preambles(new);
            buf.set_filled(before + kept);
            // A read of no bytes would mean the end of the stream.
            if kept > 0 {
                return Poll::Ready(Ok(()));
            }
        }
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        ready!(self.poll_write_rest(cx))?;
        let Self { io, status_reader, splicer, unwritten, .. } = &mut *self;
        status_reader.saw_size(buf.len());
        let slot = status_reader.wire().preamble();
        if slot.is_filled() {
            let size = buf.len().min(MOST_COPIED);
            splicer.splice(&buf[..size], slot, unwritten);
            return Poll::Ready(Ok(size));
        }
        let size = ready!(Pin::new(io).poll_write(cx, buf))?;
        // The first message of a login has no tag.
        if status_reader.current_request() > 0 {
            splicer.follow(&buf[..size]);
        }
        Poll::Ready(Ok(size))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_write_rest(cx))?;
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.ignores_shutdown {
            return Poll::Ready(Ok(()));
        }
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}

impl TlsStream for Socket {
    fn channel_binding(&self) -> ChannelBinding {
        self.binding.clone().map_or_else(ChannelBinding::none, ChannelBinding::tls_server_end_point)
    }
}

impl TlsStream for &mut Socket {
    fn channel_binding(&self) -> ChannelBinding {
        Socket::channel_binding(self)
    }
}

/// Stands in for the driver's TLS handshake, which has been made already.
pub(super) struct Handshaken;

impl<S: TlsStream + Unpin> TlsConnect<S> for Handshaken {
    type Stream = S;
    type Error = io::Error;
    type Future = Ready<io::Result<S>>;

    fn connect(self, socket: S) -> Self::Future {
        ready(Ok(socket))
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

    use super::Socket;
    use crate::postgres::socket::preamble::{Preamble, Step};

    /// Messages with these tags. Each body looks like a `Bind`, and ends as a `ReadyForQuery` does.
    fn messages(tags: &str) -> Vec<u8> {
        let message = |tag| if tag == b'Z' { &b"\0\0\0\x05I"[..] } else { b"\0\0\0\x06BI" };
        tags.bytes().flat_map(|tag| [&[tag], message(tag)].concat()).collect()
    }

    fn tags(mut bytes: &[u8]) -> String {
        let mut tags = String::new();
        while let [tag, a, b, c, d, ..] = *bytes {
            tags.push(tag.into());
            bytes = &bytes[1 + u32::from_be_bytes([a, b, c, d]) as usize..];
        }
        tags
    }

    /// What the server gets for `requests`, and the driver for `replies`, in pieces of `size`.
    async fn exchange(size: usize, requests: &str, replies: &str) -> (String, String) {
        let (ours, mut server) = duplex(size);
        let mut socket = Socket::plain(ours);
        let (mut sent, mut received) = (Vec::new(), Vec::new());
        let client = async {
            socket.read_exact(&mut [0; 6]).await.unwrap();
            let preamble = Preamble::Begin(Step::new(String::new(), "BEGIN", []).unwrap(), None);
            socket.wire().preamble().put(Some(preamble));
            for piece in messages(requests).chunks(size) {
                socket.write_all(piece).await.unwrap();
            }
            socket.flush().await.unwrap();
            socket.shutdown().await.unwrap();
            socket.read_to_end(&mut received).await.unwrap();
        };
        let server = async {
            server.write_all(&messages("Z")).await.unwrap();
            server.read_to_end(&mut sent).await.unwrap();
            server.write_all(&messages(replies)).await.unwrap();
            server.shutdown().await.unwrap();
        };
        tokio::join!(client, server);
        (tags(&sent), tags(&received))
    }

    #[tokio::test]
    async fn a_preamble_goes_right_ahead_of_its_statement_wherever_the_bytes_are_cut() {
        for size in 1..100 {
            // The `Close` of a dropped statement and a simple query are still to be written.
            let (sent, received) = exchange(size, "CSQBESBES", "3ZDCZ12NC2DCZ2CZ").await;
            assert_eq!((&*sent, &*received), ("CSQPBEBESBES", "3ZDCZN2DCZ2CZ"), "{size}");
            let (_, received) = exchange(size, "QBESBES", "EZ1EZ2CZ").await;
            assert_eq!(received, "EZEZ2CZ", "{size}");
        }
    }
}
