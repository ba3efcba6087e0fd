//! Finds the bytes of a string's value in the literal that it was written as.

use std::ops::Range;

/// For each byte of the value, the bytes of `written` that stand for its character.
pub fn literal_locations(written: &str) -> Vec<Range<usize>> {
    let is_raw = written.starts_with('r');
    let (mut at, end) = (written.find('"').map_or(0, |at| at + 1), written.rfind('"').unwrap_or(0));
    let mut locations = Vec::new();
    while at < end {
        let rest = &written[at..end];
        let (length, size) = match rest.as_bytes() {
            [b'\\', b'\n', ..] if !is_raw => {
                (rest.len() - rest[1..].trim_start_matches([' ', '\t', '\n', '\r']).len(), 0)
            }
            [b'\\', b'x', ..] if !is_raw => (4, 1),
            [b'\\', b'u', ..] if !is_raw => {
                let escape = rest.split_inclusive('}').next().unwrap_or(rest);
                let code =
                    u32::from_str_radix(&escape.replace(|c: char| !c.is_ascii_hexdigit(), ""), 16);
                (escape.len(), code.ok().and_then(char::from_u32).map_or(1, char::len_utf8))
            }
            [b'\\', ..] if !is_raw => (2, 1),
            _ => rest.chars().next().map_or((1, 1), |c| (c.len_utf8(), c.len_utf8())),
        };
        locations.extend(std::iter::repeat_n(at..at + length, size));
        at += length;
    }
    locations
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_byte_has_its_place() {
        let written = "\"a\\n\\x41\\u{e9}\\\n   ß\"";
        assert_eq!(
            super::literal_locations(written),
            [1..2, 2..4, 4..8, 8..14, 8..14, 19..21, 19..21]
        );
        assert_eq!(super::literal_locations(r###"r#"\n""#"###), [3..4, 4..5, 5..6]);
    }
}
