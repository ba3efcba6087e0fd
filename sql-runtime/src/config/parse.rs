//! Cuts a connection string into keys and values, as libpq does.
//!
//! No message quotes the string: a stray character may have moved a password anywhere in it.

use percent_encoding::percent_decode_str;

use super::fault::ConfigFault;
use super::keys::{self, Pairs};
use crate::error::{Fault, Result};

pub(super) fn pairs(text: &str) -> Result<Pairs> {
    let text = unquoted(text);
    let url = text.strip_prefix("jdbc:").unwrap_or(text);
    let mut pairs = Pairs::new();
    if text.contains('\0') {
        return Err(ConfigFault::NulCharacter.into_error());
    } else if let Some(rest) =
        ["postgresql://", "postgres://"].iter().find_map(|s| url.strip_prefix(s))
    {
        read_url(rest, &mut pairs)?;
    } else if has_scheme(text) {
        return Err(ConfigFault::OtherScheme.into_error());
    } else if text.is_empty() || text.contains('=') {
        read_keywords(text, &mut pairs)?;
    } else if text.contains([':', '@', '/']) {
        return Err(ConfigFault::Malformed.into_error());
    } else {
        pairs.insert("dbname".into(), text.into());
    }
    // A password must not end up in these values: errors show them, and a host goes to DNS.
    for key in ["host", "user", "dbname"] {
        if pairs.get(key).is_some_and(|value| {
            value.contains("://") || value.to_lowercase().contains("password=")
        }) {
            return Err(ConfigFault::RunsOn { key }.into_error());
        }
    }
    // To JDBC, `ssl=true` alone asks for every check.
    if url != text && !url.contains("sslmode=") && !url.contains("ssl-mode=") {
        pairs.entry("sslmode".into()).and_modify(|mode| *mode = "verify-full".into());
    }
    Ok(pairs)
}

/// Trims whitespace and one pair of surrounding quotes, which copy and paste often adds.
pub(crate) fn unquoted(text: &str) -> &str {
    let text = text.trim();
    let inside = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).map_or(text, str::trim)
}

/// Whether it is a URL. In `key=value` pairs, a value may hold one.
pub(crate) fn has_scheme(text: &str) -> bool {
    text.split('=').next().is_some_and(|start| start.contains("://"))
}

fn read_url(text: &str, pairs: &mut Pairs) -> Result<()> {
    // libpq ends the login at the first `@`. No host holds one, so the last is as good, and
    // keeps the tail of a password from being looked up as a host.
    let authority = &text[..text.find('/').unwrap_or(text.len())];
    let at = authority.rfind('@').filter(|&at| !in_parameter(&authority[..at]));
    let (login, rest) = at.map_or(("", text), |at| (&text[..at], &text[at + 1..]));
    let (rest, parameters) = rest.split_once('?').unwrap_or((rest, ""));
    let (hosts, database) = rest.split_once('/').unwrap_or((rest, ""));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));

    // An `@` further on may be the true end of a login whose password holds `/` or `?`.
    let stray = |at| !in_parameter(&text[..at]);
    let may_be_password = login.contains(':') || hosts.contains(':');
    if may_be_password && text.match_indices('@').any(|(at, _)| at >= authority.len() && stray(at))
    {
        return Err(ConfigFault::UnescapedPassword.into_error());
    }

    let (mut names, mut ports) = (Vec::new(), Vec::new());
    for host in hosts.split(',') {
        let (name, port) = match host.strip_prefix('[') {
            None => host.split_once(':').unwrap_or((host, "")),
            Some(bracketed) => match bracketed.split_once(']') {
                Some((name, "")) if !name.is_empty() => (name, ""),
                Some((name, port)) if port.starts_with(':') && !name.is_empty() => {
                    (name, &port[1..])
                }
                _ => {
                    return Err(ConfigFault::MalformedIpv6.into_error());
                }
            },
        };
        if !port.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(ConfigFault::UnescapedPassword.into_error());
        }
        names.push(name);
        ports.push(port);
    }
    let (names, ports) = (names.join(","), ports.join(","));
    let parts = [
        ("user", user),
        ("password", password),
        ("host", &names),
        ("port", &ports),
        ("dbname", database),
    ];
    for (key, value) in parts.into_iter().filter(|(_, value)| !value.is_empty()) {
        pairs.insert(key.into(), decoded(value)?);
    }
    for parameter in parameters.split('&').filter(|parameter| !parameter.is_empty()) {
        let (key, value) = parameter
            .split_once('=')
            .ok_or_else(|| ConfigFault::ParameterWithoutValue.into_error())?;
        keys::insert(pairs, &decoded(key)?, decoded(value)?)?;
    }
    Ok(())
}

/// Whether the end of `before` is inside the value of a known `?key=value`.
fn in_parameter(before: &str) -> bool {
    let last = before.split_once('?').and_then(|(_, parameters)| parameters.rsplit('&').next());
    last.and_then(|last| last.split_once('=')).is_some_and(|(key, _)| keys::is_known(key))
}

fn decoded(text: &str) -> Result<String> {
    let is_escape = |after: &str| {
        after.as_bytes().get(..2).is_some_and(|two| two.iter().all(u8::is_ascii_hexdigit))
    };
    let text = percent_decode_str(text)
        .decode_utf8()
        .ok()
        .filter(|_| text.split('%').skip(1).all(is_escape));
    text.filter(|text| !text.contains('\0'))
        .map(Into::into)
        .ok_or_else(|| ConfigFault::StrayPercent.into_error())
}

fn read_keywords(text: &str, pairs: &mut Pairs) -> Result<()> {
    let mut rest = text;
    let mut after_password = false;
    while !rest.is_empty() {
        let (key, after) =
            rest.split_once('=').ok_or_else(|| ConfigFault::Malformed.into_error())?;
        let key = key.trim_ascii_end();
        let is_word = key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if !is_word || (after_password && !keys::is_known(key)) {
            return Err(ConfigFault::Malformed.into_error());
        }
        let after = after.trim_ascii_start();
        let quoted = after.starts_with('\'');
        let mut characters = after[usize::from(quoted)..].chars();
        let mut value = String::new();
        loop {
            match characters.next() {
                Some('\\') => value.extend(characters.next()),
                Some('\'') if quoted => break,
                None if quoted => {
                    return Err(ConfigFault::OpenQuote.into_error());
                }
                Some(c) if quoted || !c.is_ascii_whitespace() => value.push(c),
                _ => break,
            }
        }
        keys::insert(pairs, key, value)?;
        after_password = key == "password";
        rest = characters.as_str().trim_ascii_start();
    }
    Ok(())
}
