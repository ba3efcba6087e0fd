//! The TLS handshake, with libpq's files and negotiation.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, version};
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_postgres::tls::{MakeTlsConnect, TlsConnect};
use tokio_rustls::TlsConnector;
use x509_cert::Certificate;
use x509_cert::der::Decode;

use super::files::{read_all, read_key, unusable};
use super::verify::Verifier;
use crate::config::{SslMode, Tls};
use crate::error::{Error, Result};
use crate::postgres::socket::stream::{Io, Socket};

const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];

#[derive(Clone)]
pub(crate) struct Connector {
    config: Arc<ClientConfig>,
    direct: bool,
    /// Whether to go on in the clear if the server has no TLS.
    optional: bool,
}

impl Connector {
    /// Reads the files for each connection, so that renewed certificates are picked up.
    pub(crate) fn new(settings: &Tls) -> Result<Self> {
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, and builds without CMake"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let versions = [&version::TLS12, &version::TLS13].into_iter().zip(settings.versions);
        let versions: Vec<_> =
            versions.filter_map(|(version, wanted)| wanted.then_some(version)).collect();
        let builder = ClientConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&versions)
            .map_err(|error| Error::invalid_config(error.to_string()))?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Verifier::new(settings, provider.clone())?));
        let mut config = match (&settings.certificate, &settings.key) {
            (None, _) => builder.with_no_client_auth(),
            (Some(certificate), None) => {
                return Err(unusable("sslcert", certificate, "name its key in `sslkey`"));
            }
            // Unparsed, since rustls would turn a version 1 certificate down.
            (Some(certificate), Some(key)) => {
                let signer = provider.key_provider.load_private_key(read_key(key)?);
                let signer = signer.map_err(|error| unusable("sslkey", key, error))?;
                let own = CertifiedKey::new(read_all("sslcert", certificate)?, signer);
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own)))
            }
        };
        config.enable_sni = settings.sni;
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(Self {
            config: Arc::new(config),
            direct: settings.direct,
            optional: settings.mode < SslMode::Require,
        })
    }

    /// The same, and never in the clear.
    pub(crate) fn required(self) -> Self {
        Self { optional: false, ..self }
    }

    /// A failure of TLS itself has the kind `InvalidData`.
    pub(crate) async fn secure(
        &self,
        mut tcp: impl Io,
        host: &str,
        address: IpAddr,
    ) -> io::Result<Socket> {
        if !self.direct {
            tcp.write_all(&SSL_REQUEST).await?;
            match tcp.read_u8().await? {
                b'S' => {}
                b'N' if self.optional => return Ok(Socket::plain(tcp)),
                b'N' => {
                    let why = "the server has no TLS, and `sslmode` requires it";
                    return Err(io::Error::new(io::ErrorKind::InvalidData, why));
                }
                _ => {
                    return Err(io::Error::other(
                        "what answers there is no PostgreSQL server that is ready",
                    ));
                }
            }
        }
        let name = ServerName::try_from(host.to_owned()).unwrap_or_else(|_| address.into());
        let stream = TlsConnector::from(self.config.clone()).connect(name, tcp).await?;
        let binding =
            stream.get_ref().1.peer_certificates().and_then(|chain| end_point_hash(chain.first()?));
        Ok(Socket::encrypted(stream, binding))
    }
}

/// RFC 5929: the hash that the certificate is signed with, and SHA-256 for the broken ones.
fn end_point_hash(certificate: &CertificateDer<'_>) -> Option<Vec<u8>> {
    let algorithm = Certificate::from_der(certificate).ok()?.signature_algorithm.oid.to_string();
    Some(match algorithm.strip_prefix("1.2.840.")? {
        "113549.1.1.4" | "113549.1.1.5" | "113549.1.1.11" | "10045.4.1" | "10045.4.3.2" => {
            Sha256::digest(certificate).to_vec()
        }
        "113549.1.1.14" | "10045.4.3.1" => Sha224::digest(certificate).to_vec(),
        "113549.1.1.12" | "10045.4.3.3" => Sha384::digest(certificate).to_vec(),
        "113549.1.1.13" | "10045.4.3.4" => Sha512::digest(certificate).to_vec(),
        _ => return None,
    })
}

/// TLS for a cancel request on a foreign connection that insists on it. We lack the program's roots,
/// so it checks nothing. The request holds no password, and goes to that connection's own address.
#[derive(Clone)]
pub(crate) struct ForCancel {
    connector: Connector,
    host: String,
}

impl ForCancel {
    pub(crate) fn new() -> Result<Self> {
        // The driver has asked the server for TLS already.
        let settings = Tls { mode: SslMode::Require, direct: true, ..Tls::none() };
        Ok(Self { connector: Connector::new(&settings)?, host: String::new() })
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
        Box::pin(async move { self.connector.secure(socket, &self.host, [0; 4].into()).await })
    }
}
