//! Checks a server's certificate as far as `sslmode` asks, by libpq's rules.

use std::net::IpAddr;
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, CryptoProvider};
use rustls::pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme};
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{NameConstraints, SubjectAltName};
use x509_cert::{Certificate, TbsCertificate, Version};

use super::files::{read_all, unusable};
use crate::config::{SslMode, Tls};
use crate::error::{Error, Result};

#[derive(Debug)]
pub(crate) struct Verifier {
    /// `None` when there are no roots to check against.
    chain: Option<Arc<WebPkiServerVerifier>>,
    roots: Vec<CertificateDer<'static>>,
    checks_name: bool,
    checks_revocation: bool,
    provider: Arc<CryptoProvider>,
}

impl Verifier {
    pub(crate) fn new(settings: &Tls, provider: Arc<CryptoProvider>) -> Result<Self> {
        let verifies = settings.mode >= SslMode::VerifyCa;
        // With a root file, the weaker modes check the chain too, as libpq's do.
        let roots = match &settings.root {
            Some(path) if verifies || path.exists() => read_all("sslrootcert", path)?,
            _ if settings.system_roots => rustls_native_certs::load_native_certs().certs,
            _ if verifies => {
                return Err(Error::invalid_config(
                    "this `sslmode` needs a root certificate: name its file in `sslrootcert`, \
                     or write `sslrootcert=system` for the system's roots",
                ));
            }
            _ => Vec::new(),
        };
        let mut chain = None;
        if verifies || !roots.is_empty() {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(roots.iter().cloned());
            let mut builder =
                WebPkiServerVerifier::builder_with_provider(store.into(), provider.clone());
            if let Some(path) = &settings.revoked {
                builder =
                    builder.with_crls(read_all("sslcrl", path)?).enforce_revocation_expiration();
            }
            let path = settings.root.as_deref().unwrap_or("system".as_ref());
            chain = Some(builder.build().map_err(|error| unusable("sslrootcert", path, error))?);
        }
        Ok(Self {
            chain,
            roots,
            checks_name: settings.mode == SslMode::VerifyFull,
            checks_revocation: settings.revoked.is_some(),
            provider,
        })
    }

    /// The server's manual makes two kinds that rustls does not take: one that is its own root,
    /// and one of version 1, signed by a root.
    fn is_made_by_the_manual(&self, der: &CertificateDer<'_>, now: UnixTime) -> Option<bool> {
        let whole = Certificate::from_der(der).ok()?;
        let own = &whole.tbs_certificate;
        let seconds = |time: x509_cert::time::Time| time.to_unix_duration().as_secs();
        let valid = seconds(own.validity.not_before)..=seconds(own.validity.not_after);
        let (signed, method) = (own.to_der().ok()?, whole.signature_algorithm.to_der().ok()?);
        let has_signed = |root: TbsCertificate| {
            let all = self.provider.signature_verification_algorithms.all.iter().copied();
            let methods = all.filter(|known| method.get(2..) == Some(&known.signature_alg_id()));
            root.subject == own.issuer
                && matches!(root.get::<NameConstraints>(), Ok(None))
                && is_signed(&root, methods, &signed, whole.signature.raw_bytes())
        };
        let is_root = own.issuer == own.subject && self.roots.contains(der);
        let is_old = own.version == Version::V1 && !self.checks_revocation;
        Some(
            valid.contains(&now.as_secs())
                && (is_root || (is_old && self.roots.iter().flat_map(parse).any(has_signed))),
        )
    }
}

/// Whether the certificate's key made the signature, by one of these methods.
fn is_signed(
    signer: &TbsCertificate,
    methods: impl Iterator<Item = &'static dyn SignatureVerificationAlgorithm>,
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = &signer.subject_public_key_info;
    let kind = key.algorithm.to_der().unwrap_or_default();
    let mut fitting = methods.filter(|method| kind.get(2..) == Some(&method.public_key_alg_id()));
    fitting.any(|method| {
        method.verify_signature(key.subject_public_key.raw_bytes(), message, signature).is_ok()
    })
}

fn parse(certificate: &CertificateDer<'_>) -> Result<TbsCertificate, rustls::Error> {
    let parsed = Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding)?;
    Ok(parsed.tbs_certificate)
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        use CertificateError::{NotValidForName, NotValidForNameContext};
        let Some(chain) = &self.chain else { return Ok(ServerCertVerified::assertion()) };
        let wrong_name = match chain.verify_server_cert(certificate, intermediates, name, ocsp, now)
        {
            Ok(verified) => return Ok(verified),
            // The name is checked last, so the chain is good.
            Err(rustls::Error::InvalidCertificate(
                error @ (NotValidForName | NotValidForNameContext { .. }),
            )) => error,
            Err(_) if self.is_made_by_the_manual(certificate, now) == Some(true) => NotValidForName,
            Err(error) => return Err(error),
        };
        if self.checks_name && !is_named(&parse(certificate)?, name) {
            return Err(wrong_name.into());
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        let Some(own) = parse(certificate).ok().filter(|own| own.version == Version::V1) else {
            return crypto::verify_tls12_signature(message, certificate, signature, algorithms);
        };
        let schemes = algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signature.scheme);
        let methods = schemes.flat_map(|(_, methods)| methods.iter().copied());
        match is_signed(&own, methods, message, signature.signature()) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    /// By the bare key, since rustls does not parse the version 1 certificates of older servers.
    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        match parse(certificate).ok().and_then(|own| own.subject_public_key_info.to_der().ok()) {
            Some(key) => crypto::verify_tls13_signature_with_raw_key(
                message,
                &key.into(),
                signature,
                algorithms,
            ),
            None => crypto::verify_tls13_signature(message, certificate, signature, algorithms),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}

/// The common name counts only when there is no alternative name of the host's kind.
fn is_named(certificate: &TbsCertificate, host: &ServerName<'_>) -> bool {
    let host = host.to_str();
    let address = host.parse::<IpAddr>().ok();
    let Ok(alternatives) = certificate.get::<SubjectAltName>() else { return false };
    let mut has_own_kind = false;
    for name in alternatives.iter().flat_map(|(_, names)| &names.0) {
        let (own_kind, matches) = match (name, address) {
            (GeneralName::DnsName(name), _) => (address.is_none(), covers(name.as_str(), &host)),
            (GeneralName::IpAddress(bytes), Some(IpAddr::V4(ip))) => {
                (true, bytes.as_bytes() == ip.octets())
            }
            (GeneralName::IpAddress(bytes), Some(IpAddr::V6(ip))) => {
                (true, bytes.as_bytes() == ip.octets())
            }
            _ => (false, false),
        };
        if matches {
            return true;
        }
        has_own_kind |= own_kind;
    }
    let mut attributes = certificate.subject.0.iter().flat_map(|part| part.0.iter());
    let common = attributes.find(|attribute| attribute.oid.to_string() == "2.5.4.3");
    let common = common.and_then(|attribute| str::from_utf8(attribute.value.value()).ok());
    !has_own_kind && common.is_some_and(|name| covers(name, &host))
}

/// A leading `*` stands for exactly one label.
fn covers(pattern: &str, host: &str) -> bool {
    match (pattern.strip_prefix("*."), host.split_once('.')) {
        (Some(domain), Some((_, rest))) => domain.eq_ignore_ascii_case(rest),
        _ => pattern.eq_ignore_ascii_case(host),
    }
}
