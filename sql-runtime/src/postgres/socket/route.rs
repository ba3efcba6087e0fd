//! The way to one server: an address, and TLS or none. Cancel requests take it too.

use std::future::{Ready, ready};
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll};

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};

use crate::config::{Host, Server};

pub(crate) trait Io: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Io for T {}

#[derive(Clone)]
pub(crate) struct Route {
    pub(crate) host: Host,
    /// `None` for a Unix socket.
    pub(crate) address: Option<SocketAddr>,
    #[cfg(feature = "tls")]
    pub(crate) tls: Option<super::tls::Connector>,
}

impl Route {
    pub(crate) fn plain(host: &Host, address: Option<SocketAddr>) -> Self {
        Self {
            host: host.clone(),
            address,
            #[cfg(feature = "tls")]
            tls: None,
        }
    }

    /// Opens a socket that is ready for the protocol's first message.
    pub(crate) async fn open(&self, server: Option<&Server>) -> io::Result<Socket> {
        let Some(address) = self.address else { return self.open_unix().await };
        let tcp = TcpStream::connect(address).await?;
        tcp.set_nodelay(true)?;
        if let Some(server) = server {
            tune(&SockRef::from(&tcp), server)?;
        }
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return tls.secure(tcp, &self.host.name, address.ip()).await;
        }
        Ok(Socket::plain(tcp))
    }

    #[cfg(unix)]
    async fn open_unix(&self) -> io::Result<Socket> {
        let path = format!("{}/.s.PGSQL.{}", self.host.name, self.host.port);
        Ok(Socket::plain(tokio::net::UnixStream::connect(path).await?))
    }

    #[cfg(not(unix))]
    async fn open_unix(&self) -> io::Result<Socket> {
        Err(io::Error::other("this system has no Unix sockets"))
    }
}

fn tune(socket: &SockRef<'_>, server: &Server) -> io::Result<()> {
    if let Some(wanted) = server.keepalive {
        let keepalive = TcpKeepalive::new().with_time(wanted.idle);
        let keepalive = wanted.interval.into_iter().fold(keepalive, TcpKeepalive::with_interval);
        socket.set_tcp_keepalive(
            &wanted.count.into_iter().fold(keepalive, TcpKeepalive::with_retries),
        )?;
    }
    // As in libpq, it has no effect on a system that lacks it.
    if let Some(_limit) = server.tcp_user_timeout {
        #[cfg(target_os = "linux")]
        socket.set_tcp_user_timeout(Some(_limit))?;
    }
    Ok(())
}

/// A stream whose TLS handshake, if any, is done.
pub(crate) struct Socket {
    pub(crate) io: Box<dyn Io>,
    pub(crate) encrypted: bool,
    /// The hash of the server's certificate, for SCRAM's channel binding.
    pub(crate) binding: Option<Vec<u8>>,
    /// Whether to ignore the driver's request to shut down.
    pub(crate) keep_open: bool,
}

impl Socket {
    pub(crate) fn plain(io: impl Io + 'static) -> Self {
        Self { io: Box::new(io), encrypted: false, binding: None, keep_open: false }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_read(cx, buf)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(cx, buf)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.keep_open { Poll::Ready(Ok(())) } else { Pin::new(&mut self.io).poll_shutdown(cx) }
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

/// Stands in for the driver's TLS handshake, which [`Route::open`] has made already.
pub(crate) struct Handshaken;

impl<S: TlsStream + Unpin> TlsConnect<S> for Handshaken {
    type Stream = S;
    type Error = io::Error;
    type Future = Ready<io::Result<S>>;

    fn connect(self, socket: S) -> Self::Future {
        ready(Ok(socket))
    }
}
