//! The way to one server: an address, and TLS or none. Cancel requests take it too.

use std::io;
use std::net::SocketAddr;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, BufReader};
use tokio::net::TcpStream;
use tokio_postgres::CancelToken;

use super::stream::{Handshaken, Socket};
#[cfg(feature = "tls")]
use super::tls::connector::Connector;
use crate::config::{Host, Server};
use crate::error::Result;
use crate::task::{Movable, MovableSocket};

/// The driver reads 8 KB at a time, which takes a large result many more system calls.
const READ_BUFFER: usize = 64 << 10;

#[derive(Clone)]
pub(crate) struct Route {
    host: Host,
    /// `None` for a Unix socket.
    address: Option<SocketAddr>,
    #[cfg(feature = "tls")]
    tls: Option<Connector>,
}

impl Route {
    pub(super) fn plain(host: &Host, address: Option<SocketAddr>) -> Self {
        Self {
            host: host.clone(),
            address,
            #[cfg(feature = "tls")]
            tls: None,
        }
    }

    /// This route with TLS, if the `tls` feature is on.
    #[cfg_attr(not(feature = "tls"), allow(unused_variables))]
    pub(super) fn secured(&self, server: &Server) -> Result<Self> {
        Ok(Self {
            #[cfg(feature = "tls")]
            tls: Some(Connector::new(&server.tls, &self.host.name)?),
            ..self.clone()
        })
    }

    /// This route, with TLS required if `socket` is encrypted, and off if it is not.
    #[cfg_attr(not(feature = "tls"), allow(unused_variables))]
    pub(super) fn pinned_to(self, socket: &Socket) -> Self {
        Self {
            #[cfg(feature = "tls")]
            tls: self.tls.filter(|_| socket.is_encrypted()).map(Connector::required),
            ..self
        }
    }

    pub(crate) fn host(&self) -> &Host {
        &self.host
    }

    /// Opens a socket that is ready for the protocol's first message.
    pub(super) async fn open(&self, server: Option<&Server>) -> io::Result<Socket> {
        let Some(address) = self.address else { return self.open_unix().await };
        let tcp = TcpStream::connect(address).await?;
        tcp.set_nodelay(true)?;
        if let Some(server) = server {
            tune(&SockRef::from(&tcp), server)?;
        }
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return tls.secure(buffered(tcp), &self.host.name, address.ip()).await;
        }
        Ok(Socket::plain(buffered(tcp)))
    }

    #[cfg(unix)]
    async fn open_unix(&self) -> io::Result<Socket> {
        let path = format!("{}/.s.PGSQL.{}", self.host.name, self.host.port);
        Ok(Socket::plain(buffered(tokio::net::UnixStream::connect(path).await?)))
    }

    #[cfg(not(unix))]
    async fn open_unix(&self) -> io::Result<Socket> {
        Err(io::Error::other("this system has no Unix sockets"))
    }

    /// Asks the server to cancel what a connection runs. The protocol has no answer to that.
    pub(crate) async fn send_cancel(&self, token: &CancelToken) {
        let Ok(mut socket) = self.open(None).await else { return };
        // PgBouncer drops a request whose sender hangs up before it has been passed on.
        socket.ignore_shutdown();
        if token.cancel_query_raw(&mut socket, Handshaken).await.is_ok() {
            let _ = socket.read_u8().await;
        }
    }
}

/// Sends a cancel request for a foreign connection, whose address only the driver knows.
pub(crate) async fn send_cancel_by_driver(token: &CancelToken) {
    let _plain = token.cancel_query(tokio_postgres::NoTls).await;
    #[cfg(feature = "tls")]
    if _plain.is_err()
        && let Ok(tls) = super::tls::for_cancel::ForCancel::new()
    {
        let _ = token.cancel_query(tls).await;
    }
}

fn buffered<S: Movable>(stream: S) -> BufReader<MovableSocket<S>> {
    BufReader::with_capacity(READ_BUFFER, MovableSocket::new(stream))
}

fn tune(socket: &SockRef<'_>, server: &Server) -> io::Result<()> {
    if let Some(settings) = server.keepalive {
        let mut keepalive = TcpKeepalive::new().with_time(settings.idle);
        if let Some(interval) = settings.interval {
            keepalive = keepalive.with_interval(interval);
        }
        if let Some(count) = settings.count {
            keepalive = keepalive.with_retries(count);
        }
        socket.set_tcp_keepalive(&keepalive)?;
    }
    // As in libpq, it has no effect on a system that lacks it.
    if let Some(_limit) = server.tcp_user_timeout {
        #[cfg(target_os = "linux")]
        socket.set_tcp_user_timeout(Some(_limit))?;
    }
    Ok(())
}
