//! Reads certificates, keys and revocation lists.

use std::path::Path;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use x509_cert::certificate::{CertificateInner, Raw, TbsCertificateInner};
use x509_cert::der::Decode;

use super::fault::{FileFault, SettingsFault};
use crate::error::{Error, Fault, Result};

pub(super) type Certificate = CertificateInner<Raw>;
pub(super) type Fields = TbsCertificateInner<Raw>;

/// A certificate in both forms.
#[derive(Debug, Clone)]
pub(super) struct Parsed {
    pub(super) der: CertificateDer<'static>,
    pub(super) fields: Fields,
}

impl Parsed {
    pub(super) fn new(der: &CertificateDer<'_>) -> Result<Self, x509_cert::der::Error> {
        Ok(Self {
            der: der.clone().into_owned(),
            fields: Certificate::from_der(der)?.tbs_certificate,
        })
    }

    pub(super) fn is_self_issued(&self) -> bool {
        self.fields.issuer == self.fields.subject
    }
}

pub(super) fn unusable(key: &str, path: &Path, why: impl Into<FileFault>) -> Error {
    SettingsFault::File { key, path, why: why.into() }.into_error()
}

pub(super) fn read_all<T: PemObject>(key: &str, path: &Path) -> Result<Vec<T>> {
    match T::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<T>, _>>) {
        Ok(items) if items.is_empty() => Err(unusable(key, path, FileFault::Empty)),
        read => read.map_err(|error| unusable(key, path, error)),
    }
}

pub(super) fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let bytes = std::fs::read(path).map_err(|error| unusable("sslkey", path, error))?;
    let key = PrivateKeyDer::from_pem_slice(&bytes).ok().or_else(|| bytes.try_into().ok());
    key.ok_or_else(|| unusable("sslkey", path, FileFault::NoPlainKey))
}
