//! Why TLS cannot be set up, and why a server is turned down.

use std::path::Path;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum SettingsFault<'a> {
    #[error("cannot use the `{key}` file {}: {why}", path.display())]
    File { key: &'a str, path: &'a Path, why: FileFault },
    #[error(
        "this `sslmode` needs a root certificate: name its file in `sslrootcert`, \
         or write `sslrootcert=system` for the system's roots"
    )]
    NoRoots,
    #[error(transparent)]
    Versions(rustls::Error),
}

impl Fault for SettingsFault<'_> {
    fn kind(&self) -> ErrorKind {
        ErrorKind::InvalidConfig
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum FileFault {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    Pem(#[from] rustls::pki_types::pem::Error),
    #[error("it holds nothing of that kind in PEM form")]
    Empty,
    #[error("it holds no certificate that can be read")]
    NoCertificate,
    #[error("name its key in `sslkey`")]
    NoKeyNamed,
    #[error("it is not the key of the first certificate in `sslcert`")]
    WrongKey,
    #[error("it holds no plain private key; decrypt one with `openssl pkey`")]
    NoPlainKey,
    #[error(
        "this kind of key is not supported ({0}): use RSA of 2,048 bits or more, P-256, P-384 or Ed25519"
    )]
    OtherKey(rustls::Error),
    #[error(
        "this list is not supported ({0}): it must be complete and of version 2, which `openssl ca` \
         writes once its configuration has a `crlnumber`"
    )]
    OtherList(String),
}

/// A defect of a certificate for which psql refuses the server too.
#[derive(Debug, Clone, thiserror::Error)]
pub(super) enum Flaw {
    #[error("the server's certificate leads to no self-signed root in `sslrootcert`")]
    NoRoot,
    #[error("a signature on the server's certificate chain, or on its revocation list, is wrong")]
    WrongSignature,
    #[error("a certificate of the server's chain has expired")]
    Expired,
    #[error("a certificate of the server's chain is not yet valid")]
    NotYetValid,
    #[error(
        "a certificate of the server's chain is signed by a certificate that is not an authority (`CA:TRUE`)"
    )]
    NoAuthority,
    #[error("an authority of the server's certificate lacks the key usage `{0}`")]
    AuthorityLacks(&'static str),
    #[error("the key usage of the server's certificate is unfit for TLS")]
    UnfitKeyUsage,
    #[error("a certificate of the server's chain is limited to other purposes than `serverAuth`")]
    NotForServers,
    #[error("the server's certificate chain is longer than an authority's `pathlen` allows")]
    TooLong,
    #[error("a certificate of the server's chain has an unknown critical extension")]
    UnknownExtension,
    #[error("a name in the server's certificate is outside its authority's name constraints")]
    OutsideConstraints,
    #[error("a certificate of the server's chain is revoked")]
    Revoked,
    #[error(
        "`sslcrl` needs a current list from each authority of the server's certificate, the root too"
    )]
    NoList,
    #[error("the server's certificate is not valid for the name `{0}`")]
    OtherName(String),
}

/// What we do not support and psql may accept. There is no fallback to plain text after these,
/// since psql would have encrypted the connection.
#[derive(Debug, Clone, thiserror::Error)]
pub(super) enum Unsupported {
    #[error(
        "the server's kind of key or key exchange is not supported ({0}), as P-521 and RSA-PSS keys \
         are not: give it a key of RSA with 2,048 bits or more, P-256, P-384 or Ed25519, and leave \
         `ssl_ecdh_curve` or `ssl_groups` at its default; or go without encryption, by `sslmode=disable`"
    )]
    Handshake(rustls::Error),
    #[error(
        "a signature on the server's certificate chain is of a kind that is not supported: \
         sign with SHA-256 or SHA-384, by a key of RSA, P-256 or P-384, or with Ed25519"
    )]
    Signature,
    #[error(
        "a certificate of version 1 is not supported under an intermediate or name constraints, \
         or as an intermediate: reissue it with extensions, such as a `subjectAltName`"
    )]
    Version1,
    #[error(
        "`sslcrl` is not supported for a server's certificate that is self-signed or of version 1: \
         have an authority issue one with a `subjectAltName`"
    )]
    Revocation,
    #[error(
        "a server's certificate with `CA:TRUE` is not supported unless it is its own root: reissue it with `CA:FALSE`"
    )]
    ServerIsAuthority,
    #[error(
        "a certificate of the server's chain has a critical extension that is not supported: \
         reissue it without, or with that one not critical"
    )]
    CriticalExtension,
    #[error(
        "an email address in a subject is not supported under name constraints: reissue the certificate without it"
    )]
    EmailConstraints,
    #[error(
        "an issuer's name in the server's certificate chain differs from its authority's own in \
         case or encoding, which is not supported: have both spell it alike"
    )]
    OtherSpelling,
    #[error(
        "the server's certificate leads to no root, unless to one in `sslrootcert` whose form is \
         not supported: reissue that as RFC 5280 has it"
    )]
    UnreadRoot,
    #[error(
        "the form of the server's certificate chain is not supported ({0}): reissue it as RFC 5280 has it"
    )]
    Form(String),
}

#[derive(Debug, Clone, thiserror::Error)]
pub(super) enum Rejection {
    #[error(transparent)]
    Flaw(#[from] Flaw),
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
}

impl From<x509_cert::der::Error> for Rejection {
    fn from(error: x509_cert::der::Error) -> Self {
        Unsupported::Form(error.to_string()).into()
    }
}

impl From<webpki::Error> for Rejection {
    fn from(error: webpki::Error) -> Self {
        use webpki::Error as E;
        match error {
            E::UnknownIssuer => Flaw::NoRoot.into(),
            E::InvalidSignatureForPublicKey | E::InvalidCrlSignatureForPublicKey => {
                Flaw::WrongSignature.into()
            }
            E::CertExpired { .. } => Flaw::Expired.into(),
            E::CertNotValidYet { .. } => Flaw::NotYetValid.into(),
            E::EndEntityUsedAsCa => Flaw::NoAuthority.into(),
            E::IssuerNotCrlSigner => Flaw::AuthorityLacks("cRLSign").into(),
            E::RequiredEkuNotFoundContext(_) => Flaw::NotForServers.into(),
            E::PathLenConstraintViolated => Flaw::TooLong.into(),
            E::NameConstraintViolation => Flaw::OutsideConstraints.into(),
            E::CertRevoked => Flaw::Revoked.into(),
            E::UnknownRevocationStatus => Flaw::NoList.into(),
            E::UnsupportedCertVersion => Unsupported::Version1.into(),
            E::CaUsedAsEndEntity => Unsupported::ServerIsAuthority.into(),
            E::UnsupportedCriticalExtension => Unsupported::CriticalExtension.into(),
            E::UnsupportedSignatureAlgorithmContext(_)
            | E::UnsupportedSignatureAlgorithmForPublicKeyContext(_)
            | E::UnsupportedCrlSignatureAlgorithmContext(_)
            | E::UnsupportedCrlSignatureAlgorithmForPublicKeyContext(_) => {
                Unsupported::Signature.into()
            }
            other => Unsupported::Form(other.to_string()).into(),
        }
    }
}

/// What the server does before or in place of a handshake.
#[derive(Debug, thiserror::Error)]
pub(super) enum NegotiationFault {
    #[error("the server has no TLS, and `sslmode` requires it")]
    NoTls,
    #[error("unexpected reply to the TLS request: the peer is not PostgreSQL, or is not ready")]
    NoServer,
    #[error(
        "what answers there does not say that it is PostgreSQL, which `sslnegotiation=direct` needs"
    )]
    OtherProtocol,
    #[error("{0}; `sslnegotiation=direct` needs PostgreSQL 17 or later")]
    NoDirectHandshake(std::io::Error),
}
