//! The lists of `sslcrl`.

use std::cmp::Reverse;
use std::ops::Range;
use std::path::Path;

use rustls::pki_types::{CertificateRevocationListDer, UnixTime};
use webpki::{CertRevocationList, OwnedCertRevocationList};
use x509_cert::crl::CertificateList;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::KeyUsage;
use x509_cert::time::Time;

use super::fault::{FileFault, Flaw, Rejection};
use super::files::{Parsed, read_all, unusable};
use crate::error::Result;

/// Each revocation list with its validity period in Unix seconds, newest first. webpki uses an
/// authority's first list whatever its dates, and OpenSSL the newest that is valid.
#[derive(Debug)]
pub(super) struct Lists(Vec<(Range<u64>, CertRevocationList<'static>)>);

impl Lists {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let other = |error: &dyn ToString| {
            unusable("sslcrl", path, FileFault::OtherList(error.to_string()))
        };
        let seconds = |time: Time| time.to_unix_duration().as_secs();
        let mut lists = Vec::new();
        for der in read_all::<CertificateRevocationListDer<'_>>("sslcrl", path)? {
            let list = OwnedCertRevocationList::from_der(&der).map_err(|error| other(&error))?;
            let list = CertRevocationList::from(list);
            if list.issuing_distribution_point().is_some() {
                return Err(other(&"it has an issuing distribution point"));
            }
            let dates =
                CertificateList::from_der(&der).map_err(|error| other(&error))?.tbs_cert_list;
            lists.push((
                seconds(dates.this_update)..dates.next_update.map_or(u64::MAX, seconds),
                list,
            ));
        }
        lists.sort_by_key(|(holds, _)| Reverse(holds.start));
        Ok(Self(lists))
    }

    pub(super) fn current(&self, now: UnixTime) -> Vec<&CertRevocationList<'static>> {
        self.0
            .iter()
            .filter(|(holds, _)| holds.contains(&now.as_secs()))
            .map(|(_, list)| list)
            .collect()
    }

    /// Checks the root against its own revocation list, as OpenSSL does. webpki has verified that
    /// list for the rest of the chain.
    pub(super) fn check_root(&self, root: &Parsed, now: UnixTime) -> Result<(), Rejection> {
        if root.fields.get::<KeyUsage>()?.is_some_and(|(_, usage)| !usage.crl_sign()) {
            return Err(Flaw::AuthorityLacks("cRLSign").into());
        }
        let name = webpki::anchor_from_trusted_cert(&root.der)?.subject;
        let own = self
            .current(now)
            .into_iter()
            .find(|list| list.issuer() == &*name)
            .ok_or(Flaw::NoList)?;
        // A serial number is short, so its tag and its length are a byte each.
        let serial = root.fields.serial_number.to_der()?;
        match own.find_serial(serial.get(2..).unwrap_or_default())? {
            Some(_) => Err(Flaw::Revoked.into()),
            None => Ok(()),
        }
    }
}
