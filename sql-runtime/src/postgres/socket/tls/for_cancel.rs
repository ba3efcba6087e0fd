//! TLS as the driver wants it, for a cancel request on a foreign connection.

use std::io;

use futures_util::future::BoxFuture;
use tokio_postgres::tls::{MakeTlsConnect, TlsConnect};

use super::connector::Connector;
use crate::config::Tls;
use crate::error::Result;
use crate::postgres::socket::stream::Socket;

/// A connector that verifies no certificate, since we lack the program's roots. A cancel request
/// holds no password, and goes to the connection's own address.
#[derive(Clone)]
pub(crate) struct ForCancel {
    connector: Connector,
    host: String,
}

impl ForCancel {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self { connector: Connector::new(&Tls::none(), "")?, host: String::new() })
    }
}

impl MakeTlsConnect<tokio_postgres::Socket> for ForCancel {
    type Stream = Socket;
    type TlsConnect = Self;
    type Error = io::Error;

    fn make_tls_connect(&mut self, host: &str) -> io::Result<Self> {
        Ok(Self { host: host.into(), ..self.clone() })
    }
}

impl TlsConnect<tokio_postgres::Socket> for ForCancel {
    type Stream = Socket;
    type Error = io::Error;
    type Future = BoxFuture<'static, io::Result<Socket>>;

    fn connect(self, socket: tokio_postgres::Socket) -> Self::Future {
        Box::pin(async move { self.connector.shake_hands(socket, &self.host, [0; 4].into()).await })
    }
}
