//! Whether each certificate may stand where it does in a chain. webpki takes a root for a bare key,
//! and reads no key usage.

use rustls::pki_types::UnixTime;
use x509_cert::Version;
use x509_cert::der::Decode;
use x509_cert::der::asn1::{BitStringRef, ObjectIdentifier};
use x509_cert::der::oid::db::rfc5280 as oid;
use x509_cert::ext::pkix::{
    AuthorityKeyIdentifier, BasicConstraints, ExtendedKeyUsage, KeyUsage, SubjectKeyIdentifier,
};

use super::fault::{Flaw, Rejection};
use super::files::Parsed;
use super::names;

const NETSCAPE_TYPE: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.16.840.1.113730.1.1");

/// The extensions that OpenSSL lets be critical.
const KNOWN: [ObjectIdentifier; 11] = [
    oid::ID_CE_BASIC_CONSTRAINTS,
    oid::ID_CE_CERTIFICATE_POLICIES,
    oid::ID_CE_CRL_DISTRIBUTION_POINTS,
    oid::ID_CE_EXT_KEY_USAGE,
    oid::ID_CE_INHIBIT_ANY_POLICY,
    oid::ID_CE_KEY_USAGE,
    oid::ID_CE_NAME_CONSTRAINTS,
    oid::ID_CE_POLICY_CONSTRAINTS,
    oid::ID_CE_POLICY_MAPPINGS,
    oid::ID_CE_SUBJECT_ALT_NAME,
    NETSCAPE_TYPE,
];

/// By names and key identifiers, and not by the signature.
pub(super) fn may_have_issued(issuer: &Parsed, issued: &Parsed) -> bool {
    let named = issued.fields.get::<AuthorityKeyIdentifier>().ok().flatten().unwrap_or_default().1;
    let own_key = issuer.fields.get::<SubjectKeyIdentifier>().ok().flatten().map(|(_, key)| key.0);
    issuer.fields.subject == issued.fields.issuer
        && named.key_identifier.zip(own_key).is_none_or(|(named, own)| named == own)
        && named
            .authority_cert_serial_number
            .is_none_or(|it| it.as_bytes() == issuer.fields.serial_number.as_bytes())
}

/// `chain` runs from the server's certificate to the root. Its signatures have been verified.
pub(super) fn check(chain: &[&Parsed], now: UnixTime) -> Result<(), Rejection> {
    let [own, authorities @ ..] = chain else { return Err(Flaw::NoRoot.into()) };
    chain.iter().try_for_each(|certificate| check_any(certificate, now))?;
    check_server(own)?;
    for (below, authority) in authorities.iter().enumerate() {
        if !may_have_issued(authority, chain[below]) {
            return Err(Flaw::NoRoot.into());
        }
        check_authority(authority, &authorities[..below])?;
        names::check_constraints(own, authority)?;
    }
    Ok(())
}

fn require(holds: bool, otherwise: Flaw) -> Result<(), Rejection> {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

fn check_any(Parsed { fields, .. }: &Parsed, now: UnixTime) -> Result<(), Rejection> {
    let now = now.as_secs();
    require(fields.validity.not_before.to_unix_duration().as_secs() <= now, Flaw::NotYetValid)?;
    require(now < fields.validity.not_after.to_unix_duration().as_secs(), Flaw::Expired)?;
    let mut extensions = fields.extensions.iter().flatten();
    require(
        extensions.all(|it| !it.critical || KNOWN.contains(&it.extn_id)),
        Flaw::UnknownExtension,
    )?;
    let purposes = fields.get::<ExtendedKeyUsage>()?;
    require(
        purposes.is_none_or(|(_, it)| it.0.contains(&oid::ID_KP_SERVER_AUTH)),
        Flaw::NotForServers,
    )
}

fn check_server(Parsed { fields, .. }: &Parsed) -> Result<(), Rejection> {
    const NETSCAPE_SERVER: usize = 1;
    if let Some(kind) = fields.extensions.iter().flatten().find(|it| it.extn_id == NETSCAPE_TYPE) {
        let kinds = BitStringRef::from_der(kind.extn_value.as_bytes())?;
        require(kinds.bits().nth(NETSCAPE_SERVER) == Some(true), Flaw::NotForServers)?;
    }
    let is_fit = |usage: KeyUsage| {
        usage.digital_signature() || usage.key_encipherment() || usage.key_agreement()
    };
    require(fields.get()?.is_none_or(|(_, usage)| is_fit(usage)), Flaw::UnfitKeyUsage)
}

/// `below` are the authorities between it and the server.
fn check_authority(Parsed { fields, .. }: &Parsed, below: &[&Parsed]) -> Result<(), Rejection> {
    let usage = fields.get::<KeyUsage>()?;
    require(usage.is_none_or(|(_, it)| it.key_cert_sign()), Flaw::AuthorityLacks("keyCertSign"))?;
    let Some((_, limits)) = fields.get::<BasicConstraints>()? else {
        // webpki has let only a root get this far.
        return require(fields.version == Version::V1 || usage.is_some(), Flaw::NoAuthority);
    };
    require(limits.ca, Flaw::NoAuthority)?;
    let length = below.iter().filter(|it| !it.is_self_issued()).count();
    require(limits.path_len_constraint.is_none_or(|most| length <= most.into()), Flaw::TooLong)
}
