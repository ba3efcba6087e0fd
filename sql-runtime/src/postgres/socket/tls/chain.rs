//! Finds the way from a server's certificate to a root.

use std::cell::Cell;
use std::ptr;

use rustls::pki_types::{CertificateDer, SignatureVerificationAlgorithm, UnixTime};
use webpki::{EndEntityCert, KeyUsage, RevocationOptionsBuilder, VerifiedPath};
use x509_cert::Version;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::NameConstraints;
use x509_cert::name::Name;

use super::fault::{FileFault, Flaw, Rejection, SettingsFault, Unsupported};
use super::files::{Certificate, Fields, Parsed, read_all, unusable};
use super::revocation::Lists;
use super::roles;
use crate::config::{SslMode, Tls};
use crate::error::{Fault, Result};

type Method = &'static dyn SignatureVerificationAlgorithm;

/// What `sslrootcert` and `sslcrl` hold.
#[derive(Debug)]
pub(super) struct Trust {
    /// As for OpenSSL, only a self-signed certificate ends a chain.
    roots: Vec<Parsed>,
    intermediates: Vec<Parsed>,
    /// Whether the file has a certificate that we cannot read.
    has_unread: bool,
    lists: Option<Lists>,
}

impl Trust {
    /// `None` if nothing is to be checked. With a root file, the weaker modes check too, as libpq's do.
    pub(super) fn read(settings: &Tls) -> Result<Option<Self>> {
        let verifies = settings.mode >= SslMode::VerifyCa;
        let all = match &settings.root {
            Some(path) if verifies || path.exists() => read_all("sslrootcert", path)?,
            _ if settings.system_roots => rustls_native_certs::load_native_certs().certs,
            _ if verifies => return Err(SettingsFault::NoRoots.into_error()),
            _ => return Ok(None),
        };
        let (count, all) = (all.len(), Vec::from_iter(all.iter().flat_map(Parsed::new)));
        let has_unread = all.len() < count && !settings.system_roots;
        if all.is_empty() {
            let path = settings.root.as_deref().unwrap_or("system".as_ref());
            return Err(unusable("sslrootcert", path, FileFault::NoCertificate));
        }
        let (roots, intermediates) =
            all.into_iter().partition(|it| it.is_self_issued() && roles::may_have_issued(it, it));
        let lists = settings.revoked.as_deref().map(Lists::read).transpose()?;
        Ok(Some(Self { roots, intermediates, has_unread, lists }))
    }

    /// Adds to a client's own chain the intermediates that lead on from it, as OpenSSL does.
    pub(super) fn complete(&self, chain: &mut Vec<CertificateDer<'static>>) {
        while let Some(Ok(last)) = chain.last().map(Parsed::new) {
            let is_next =
                |it: &&Parsed| roles::may_have_issued(it, &last) && !chain.contains(&it.der);
            let Some(next) = self.intermediates.iter().find(is_next) else { return };
            chain.push(next.der.clone());
        }
    }

    pub(super) fn check(
        &self,
        own: &Parsed,
        sent: &[CertificateDer<'_>],
        methods: &[Method],
        now: UnixTime,
    ) -> Result<(), Rejection> {
        // OpenSSL takes the file's copy of an intermediate, even if that has expired.
        let is_in_file = |sent: &Parsed| {
            self.intermediates.iter().any(|known| {
                known.fields.subject == sent.fields.subject
                    && known.fields.subject_public_key_info == sent.fields.subject_public_key_info
            })
        };
        let sent: Vec<_> = sent.iter().flat_map(Parsed::new).filter(|it| !is_in_file(it)).collect();
        match self.find_root(own, &sent, methods, now) {
            Err(Rejection::Flaw(Flaw::NoRoot)) if self.has_unread => {
                Err(Unsupported::UnreadRoot.into())
            }
            Err(Rejection::Flaw(Flaw::NoRoot)) if self.has_other_spelling(own, &sent) => {
                Err(Unsupported::OtherSpelling.into())
            }
            result => result,
        }
    }

    /// webpki compares names by their bytes, and OpenSSL by their text.
    fn has_other_spelling(&self, own: &Parsed, sent: &[Parsed]) -> bool {
        let all = || [own].into_iter().chain(sent).chain(&self.intermediates).chain(&self.roots);
        let text = |name: &Name| name.to_string().to_lowercase().replace(' ', "");
        let subjects: Vec<_> =
            all().map(|it| (&it.fields.subject, text(&it.fields.subject))).collect();
        all().filter(|it| !it.is_self_issued()).any(|it| {
            let issuer = text(&it.fields.issuer);
            subjects.iter().any(|(subject, text)| **subject != it.fields.issuer && *text == issuer)
        })
    }

    fn find_root(
        &self,
        own: &Parsed,
        sent: &[Parsed],
        methods: &[Method],
        now: UnixTime,
    ) -> Result<(), Rejection> {
        let is_root = self.roots.iter().any(|root| root.der == own.der);
        if !is_root && own.is_self_issued() && roles::may_have_issued(own, own) {
            return Err(Flaw::NoRoot.into());
        }
        if !is_root && own.fields.version != Version::V1 {
            return self.check_by_webpki(own, sent, methods, now);
        }
        // PostgreSQL's manual shows how to make two kinds of certificate that webpki refuses: one
        // that is its own root, and one of version 1.
        if is_root {
            roles::check(&[own], now)?;
        } else {
            self.check_version_1(own, sent, methods, now)?;
        }
        if self.lists.is_some() { Err(Unsupported::Revocation.into()) } else { Ok(()) }
    }

    fn check_by_webpki(
        &self,
        own: &Parsed,
        sent: &[Parsed],
        methods: &[Method],
        now: UnixTime,
    ) -> Result<(), Rejection> {
        let (roots, anchors): (Vec<_>, Vec<_>) = (self.roots.iter())
            .filter_map(|root| Some((root, webpki::anchor_from_trusted_cert(&root.der).ok()?)))
            .unzip();
        let intermediates: Vec<_> =
            self.intermediates.iter().chain(sent).map(|it| it.der.clone()).collect();
        let lists = self.lists.as_ref().map(|lists| lists.current(now));
        let revocation = lists.as_deref().map(RevocationOptionsBuilder::new).transpose();
        let revocation = revocation.map_err(|_| Flaw::NoList)?.map(RevocationOptionsBuilder::build);

        // Keep our reason: webpki goes on to other paths, and then reports only `UnknownIssuer`.
        let rejection = Cell::new(None);
        let check_path = |path: &VerifiedPath<'_>| {
            let root =
                anchors.iter().zip(&roots).find(|(anchor, _)| ptr::eq(*anchor, path.anchor()));
            let (_, root) = root.ok_or(webpki::Error::UnknownIssuer)?;
            self.check_path(own, path, root, now).map_err(|why| {
                rejection.set(Some(why));
                webpki::Error::UnknownIssuer
            })
        };
        let (server, usage) = (EndEntityCert::try_from(&own.der)?, KeyUsage::server_auth());
        match server.verify_for_usage(
            methods,
            &anchors,
            &intermediates,
            now,
            usage,
            revocation,
            Some(&check_path),
        ) {
            Ok(_) => Ok(()),
            Err(error) => Err(rejection.take().unwrap_or_else(|| error.into())),
        }
    }

    fn check_path(
        &self,
        own: &Parsed,
        path: &VerifiedPath<'_>,
        root: &Parsed,
        now: UnixTime,
    ) -> Result<(), Rejection> {
        let between = path.intermediate_certificates().map(|it| Parsed::new(&it.der()));
        let between = between.collect::<Result<Vec<_>, _>>()?;
        let chain: Vec<_> = [own].into_iter().chain(&between).chain([root]).collect();
        roles::check(&chain, now)?;
        self.lists.iter().try_for_each(|lists| lists.check_root(root, now))
    }

    fn check_version_1(
        &self,
        own: &Parsed,
        sent: &[Parsed],
        methods: &[Method],
        now: UnixTime,
    ) -> Result<(), Rejection> {
        let whole = Certificate::from_der(&own.der)?;
        let (signed, method) = (own.fields.to_der()?, whole.signature_algorithm.to_der()?);
        let methods =
            || methods.iter().copied().filter(|it| method.get(2..) == Some(&it.signature_alg_id()));
        let sent = sent.iter().filter(|it| !it.is_self_issued());
        let mut rejection: Rejection = Flaw::NoRoot.into();
        if sent.chain(&self.intermediates).any(|it| roles::may_have_issued(it, own)) {
            rejection = Unsupported::Version1.into();
        }
        for root in self.roots.iter().filter(|root| roles::may_have_issued(root, own)) {
            let checked = if methods().next().is_none() {
                Err(Unsupported::Signature.into())
            } else if !is_signed(&root.fields, methods(), &signed, whole.signature.raw_bytes()) {
                Err(Flaw::WrongSignature.into())
            } else if root.fields.get::<NameConstraints>()?.is_some() {
                Err(Unsupported::Version1.into())
            } else {
                roles::check(&[own, root], now)
            };
            let Err(why) = checked else { return Ok(()) };
            rejection = why;
        }
        Err(rejection)
    }
}

/// Whether the certificate's key made the signature, by one of these methods.
pub(super) fn is_signed(
    signer: &Fields,
    methods: impl Iterator<Item = Method>,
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
