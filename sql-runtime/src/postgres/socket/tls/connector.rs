//! The TLS handshake, with libpq's files and negotiation.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{AlertDescription, CertificateError, ClientConfig, OtherError, version};
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_rustls::TlsConnector;
use x509_cert::der::{Decode, Encode};

use super::chain::Trust;
use super::fault::{FileFault, NegotiationFault, Rejection, SettingsFault, Unsupported};
use super::files::{Certificate, Parsed, read_all, read_key, unusable};
use super::verify::Verifier;
use crate::config::{SslMode, Tls};
use crate::error::{Fault, Result};
use crate::postgres::socket::stream::{Io, Socket};

const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];

/// Its name in ALPN.
const PROTOCOL: &[u8] = b"postgresql";

#[derive(Clone)]
pub(crate) struct Connector {
    config: Arc<ClientConfig>,
    direct: bool,
    /// Whether to go on in the clear if the server has no TLS.
    optional: bool,
}

impl Connector {
    /// Reads the files for each connection, so that renewed certificates are picked up.
    pub(crate) fn new(settings: &Tls, host: &str) -> Result<Self> {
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
            .map_err(|error| SettingsFault::Versions(error).into_error())?
            .dangerous();
        let trust = Trust::read(settings)?;
        let own = own_certificate(settings, &provider, trust.as_ref())?;
        let host = (settings.mode == SslMode::VerifyFull).then(|| host.into());
        let algorithms = provider.signature_verification_algorithms;
        let builder = builder.with_custom_certificate_verifier(Arc::new(Verifier {
            trust,
            host,
            algorithms,
        }));
        let mut config = match own {
            Some(own) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own))),
            None => builder.with_no_client_auth(),
        };
        config.enable_sni = settings.sni;
        config.alpn_protocols = vec![PROTOCOL.to_vec()];
        Ok(Self {
            config: Arc::new(config),
            direct: settings.direct,
            optional: settings.mode < SslMode::Require,
        })
    }

    /// This connector, with no fallback to plain text.
    pub(crate) fn required(self) -> Self {
        Self { optional: false, ..self }
    }

    /// A failure of TLS itself has the kind `InvalidData`, or `Unsupported` if psql might succeed.
    pub(crate) async fn secure(
        &self,
        mut tcp: impl Io,
        host: &str,
        address: IpAddr,
    ) -> io::Result<Socket> {
        if self.direct {
            return self.shake_hands(tcp, host, address).await.map_err(|error| {
                match error.kind() {
                    io::ErrorKind::InvalidData | io::ErrorKind::Unsupported => error,
                    kind => io::Error::new(kind, NegotiationFault::NoDirectHandshake(error)),
                }
            });
        }
        tcp.write_all(&SSL_REQUEST).await?;
        match tcp.read_u8().await? {
            b'S' => self.shake_hands(tcp, host, address).await,
            b'N' if self.optional => Ok(Socket::plain(tcp)),
            b'N' => Err(io::Error::new(io::ErrorKind::InvalidData, NegotiationFault::NoTls)),
            _ => Err(io::Error::other(NegotiationFault::NoServer)),
        }
    }

    pub(super) async fn shake_hands(
        &self,
        tcp: impl Io,
        host: &str,
        address: IpAddr,
    ) -> io::Result<Socket> {
        // This name is only for SNI. The verifier checks its own copy of the host's name.
        let name = ServerName::try_from(host.to_owned()).unwrap_or_else(|_| address.into());
        let stream =
            TlsConnector::from(self.config.clone()).connect(name, tcp).await.map_err(explained)?;
        let session = stream.get_ref().1;
        if self.direct && session.alpn_protocol() != Some(PROTOCOL) {
            return Err(io::Error::new(
                io::ErrorKind::InvalidData,
                NegotiationFault::OtherProtocol,
            ));
        }
        let binding = session.peer_certificates().and_then(|chain| end_point_hash(chain.first()?));
        Ok(Socket::encrypted(stream, binding))
    }
}

/// Loads the client certificate. rustls gets it unparsed, since it would refuse version 1.
fn own_certificate(
    settings: &Tls,
    provider: &CryptoProvider,
    trust: Option<&Trust>,
) -> Result<Option<CertifiedKey>> {
    let Some(certificate) = &settings.certificate else { return Ok(None) };
    let key = settings
        .key
        .as_ref()
        .ok_or_else(|| unusable("sslcert", certificate, FileFault::NoKeyNamed))?;
    let signer = provider.key_provider.load_private_key(read_key(key)?);
    let signer = signer.map_err(|error| unusable("sslkey", key, FileFault::OtherKey(error)))?;
    let mut chain = read_all("sslcert", certificate)?;
    let certified = chain
        .first()
        .and_then(|own| Parsed::new(own).ok()?.fields.subject_public_key_info.to_der().ok());
    if signer.public_key().zip(certified).is_some_and(|(own, certified)| *own != *certified) {
        return Err(unusable("sslkey", key, FileFault::WrongKey));
    }
    if let Some(trust) = trust {
        trust.complete(&mut chain);
    }
    Ok(Some(CertifiedKey::new(chain, signer)))
}

/// Puts the failure of a handshake into our words.
fn explained(error: io::Error) -> io::Error {
    use rustls::Error::{AlertReceived, InvalidCertificate, PeerIncompatible};
    let Some(cause) = error.get_ref().and_then(|cause| cause.downcast_ref::<rustls::Error>())
    else {
        return error;
    };
    let ours = match cause {
        InvalidCertificate(CertificateError::Other(OtherError(other))) => {
            other.downcast_ref().cloned()
        }
        _ => None,
    };
    let unsupported = match (ours, cause) {
        (Some(Rejection::Flaw(flaw)), _) => {
            return io::Error::new(io::ErrorKind::InvalidData, flaw);
        }
        (Some(Rejection::Unsupported(what)), _) => what,
        (
            None,
            AlertReceived(
                AlertDescription::HandshakeFailure | AlertDescription::InsufficientSecurity,
            )
            | InvalidCertificate(_)
            | PeerIncompatible(_),
        ) => Unsupported::Handshake(cause.clone()),
        (None, _) => return error,
    };
    io::Error::new(io::ErrorKind::Unsupported, unsupported)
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
