//! The server's settings that go with a login, as `-c name=value` words.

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

/// Refuses a `client_encoding` other than UTF-8, which the driver would silently override.
pub(crate) fn check_encoding(options: &str) -> Result<()> {
    for (name, value) in words(options).filter_map(|word| word.split_once('=')) {
        let name = name.strip_prefix("--").or(name.strip_prefix("-c")).unwrap_or(name);
        if name.replace('-', "_").eq_ignore_ascii_case("client_encoding") && !is_utf8(value) {
            return Err(ConfigFault::OtherEncoding.into_error());
        }
    }
    Ok(())
}
