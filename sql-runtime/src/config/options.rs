//! The server's settings that go with a login, as `-c name=value` words.

use std::collections::BTreeMap;

use super::fault::ConfigFault;
use crate::error::{Fault, Result};

/// Whether the server takes this for a name of UTF-8.
pub(crate) fn is_utf8(encoding: &str) -> bool {
    let name = encoding.replace(['-', '_'], "");
    name.eq_ignore_ascii_case("utf8") || name.eq_ignore_ascii_case("unicode")
}

pub(super) fn add(options: &mut String, name: &str, value: &str) {
    options.push_str(if options.is_empty() { "-c " } else { " -c " });
    for character in format!("{name}={value}").chars() {
        if character == '\\' || is_space(character) {
            options.push('\\');
        }
        options.push(character);
    }
}

/// Where the server splits its options. Rust's own test leaves out the vertical tab.
fn is_space(character: char) -> bool {
    character.is_ascii_whitespace() || character == '\x0b'
}

fn words(options: &str) -> impl Iterator<Item = &str> {
    let mut is_escaped = false;
    options.split(move |character| {
        let was_escaped = is_escaped;
        is_escaped = character == '\\' && !was_escaped;
        is_space(character) && !was_escaped
    })
}

/// Each setting's value, by its name in lower case. Of two with one name, the last counts.
pub(crate) fn settings_in(options: &str) -> BTreeMap<String, String> {
    let setting = |word: &str| {
        let (mut plain, mut characters) = (String::new(), word.chars());
        while let Some(character) = characters.next() {
            plain.extend(if character == '\\' { characters.next() } else { Some(character) });
        }
        let (name, value) = plain.split_once('=')?;
        let name = name.strip_prefix("--").or(name.strip_prefix("-c")).unwrap_or(name);
        Some((name.replace('-', "_").to_ascii_lowercase(), value.to_owned()))
    };
    words(options).filter_map(setting).collect()
}

/// Refuses a `client_encoding` other than UTF-8, which the driver would silently override.
pub(crate) fn check_encoding(options: &str) -> Result<()> {
    if settings_in(options).get("client_encoding").is_some_and(|name| !is_utf8(name)) {
        return Err(ConfigFault::OtherEncoding.into_error());
    }
    Ok(())
}
