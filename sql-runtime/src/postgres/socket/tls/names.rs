//! The names in a server's certificate. libpq reads its common name too, which webpki never does.

use std::net::IpAddr;

use x509_cert::der::oid::db::rfc3280::EMAIL_ADDRESS;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::ext::pkix::constraints::name::GeneralSubtree;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{NameConstraints, SubjectAltName};

use super::fault::{Flaw, Rejection, Unsupported};
use super::files::{Fields, Parsed};

/// The common name counts only when there is no alternative name of the host's kind.
pub(super) fn is_named(certificate: &Fields, host: &str) -> bool {
    let address = host.parse::<IpAddr>().ok();
    let Ok(alternatives) = certificate.get::<SubjectAltName>() else { return false };
    let mut has_own_kind = false;
    for name in alternatives.iter().flat_map(|(_, names)| &names.0) {
        let (own_kind, matches) = match (name, address) {
            (GeneralName::DnsName(name), _) => (address.is_none(), covers(name.as_str(), host)),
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
    let common = common_names(certificate).next().and_then(|name| str::from_utf8(name).ok());
    !has_own_kind && common.is_some_and(|name| covers(name, host))
}

/// A leading `*` stands for exactly one label.
fn covers(pattern: &str, host: &str) -> bool {
    match (pattern.strip_prefix("*."), host.split_once('.')) {
        (Some(domain), Some((label, rest))) => {
            !label.is_empty() && !domain.is_empty() && domain.eq_ignore_ascii_case(rest)
        }
        _ => pattern.eq_ignore_ascii_case(host),
    }
}

fn common_names(certificate: &Fields) -> impl Iterator<Item = &[u8]> {
    let attributes = certificate.subject.0.iter().flat_map(|part| part.0.iter());
    attributes.filter(|it| it.oid == COMMON_NAME).map(|it| it.value.value())
}

/// Without an alternative DNS name, a common name that looks like a host's is held to the constraints.
pub(super) fn check_constraints(own: &Parsed, authority: &Parsed) -> Result<(), Rejection> {
    let Some((_, constraints)) = authority.fields.get::<NameConstraints>()? else { return Ok(()) };
    let mut subtrees =
        constraints.permitted_subtrees.iter().chain(&constraints.excluded_subtrees).flatten();
    if subtrees.any(|it| matches!(it.base, GeneralName::Rfc822Name(_)))
        && own
            .fields
            .subject
            .0
            .iter()
            .flat_map(|part| part.0.iter())
            .any(|it| it.oid == EMAIL_ADDRESS)
    {
        return Err(Unsupported::EmailConstraints.into());
    }
    let alternatives =
        own.fields.get::<SubjectAltName>()?.map(|(_, names)| names.0).unwrap_or_default();
    if alternatives.iter().any(|name| matches!(name, GeneralName::DnsName(_))) {
        return Ok(());
    }
    let (permitted, excluded) =
        (domains(constraints.permitted_subtrees), domains(constraints.excluded_subtrees));
    for name in common_names(&own.fields).filter(|name| is_like_host(name)) {
        let name = String::from_utf8_lossy(name).to_ascii_lowercase();
        let is_within = |domain: &String| {
            name.strip_suffix(domain.as_str()).is_some_and(|rest| {
                rest.is_empty()
                    || rest.ends_with('.')
                    || domain.is_empty()
                    || domain.starts_with('.')
            })
        };
        if excluded.iter().any(is_within)
            || !(permitted.is_empty() || permitted.iter().any(is_within))
        {
            return Err(Flaw::OutsideConstraints.into());
        }
    }
    Ok(())
}

fn is_like_host(name: &[u8]) -> bool {
    name.contains(&b'.')
        && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-.*".contains(byte))
}

fn domains(subtrees: Option<Vec<GeneralSubtree>>) -> Vec<String> {
    let domain = |subtree: GeneralSubtree| match subtree.base {
        GeneralName::DnsName(domain) => Some(domain.as_str().to_ascii_lowercase()),
        _ => None,
    };
    subtrees.into_iter().flatten().filter_map(domain).collect()
}
