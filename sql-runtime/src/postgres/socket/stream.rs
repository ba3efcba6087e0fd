//! The stream that the driver is given.

use std::future::{Ready, ready};
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};

use super::wire::{StatusReader, Wire};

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
}

impl Socket {
    pub(super) fn plain(io: impl Io) -> Self {
        Self {
            io: Box::new(io),
            is_encrypted: false,
            binding: None,
            ignores_shutdown: false,
            status_reader: StatusReader::default(),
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
        self.status_reader.wire()
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        ready!(Pin::new(&mut self.io).poll_read(cx, buf))?;
        self.status_reader.read(&buf.filled()[before..]);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.status_reader.saw_size(buf.len());
        Pin::new(&mut self.io).poll_write(cx, buf)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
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
