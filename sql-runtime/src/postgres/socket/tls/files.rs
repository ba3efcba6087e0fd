//! Reads certificates, keys and revocation lists.

use std::fmt::Display;
use std::path::Path;

use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;

use crate::error::{Error, Result};

pub(super) fn unusable(key: &str, path: &Path, why: impl Display) -> Error {
    Error::invalid_config(format!("cannot use the `{key}` file {}: {why}", path.display()))
}

pub(super) fn read_all<T: PemObject>(key: &str, path: &Path) -> Result<Vec<T>> {
    match T::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<T>, _>>) {
        Ok(items) if items.is_empty() => {
            Err(unusable(key, path, "it holds nothing of that kind in PEM form"))
        }
        read => read.map_err(|error| unusable(key, path, error)),
    }
}

pub(super) fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let bytes = std::fs::read(path).map_err(|error| unusable("sslkey", path, error))?;
    PrivateKeyDer::from_pem_slice(&bytes).ok().or_else(|| bytes.try_into().ok()).ok_or_else(|| {
        unusable("sslkey", path, "it holds no plain private key; decrypt one with `openssl pkey`")
    })
}
