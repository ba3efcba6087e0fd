//! JavaScript's `localeCompare`, by which Prisma and node-pg-migrate sort.
//!
//! This is Unicode's root collation for ASCII and the accented letters of western Europe. Other
//! characters come after those, by their code points.

use super::tool::SortPart;

/// In their order, which is before digits and letters.
const PUNCTUATION: &str = " _-,;:!?.'\"()[]{}@*/\\&#%";
const SYMBOLS: &str = "`^+<=>|~$";

/// Each letter, and what sorts as it does unless nothing else differs.
const ACCENTED: [(char, &str); 8] = [
    ('a', "áàâåäã"),
    ('c', "ç"),
    ('e', "éèêë"),
    ('i', "íìîï"),
    ('n', "ñ"),
    ('o', "óòôöõø"),
    ('u', "úùûü"),
    ('y', "ýÿ"),
];

/// With the default options.
pub(super) fn plain(text: &str) -> Vec<SortPart> {
    vec![SortPart::Text(letters(text)), SortPart::Text(text.to_lowercase()), case(text)]
}

/// With the options `numeric` and `ignorePunctuation`.
pub(super) fn numeric(text: &str) -> Vec<SortPart> {
    let mut parts = Vec::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
        let (part, after) = rest.split_at(digits.max(first.len_utf8()));
        if digits > 0 {
            parts.push(SortPart::number(part));
        } else if !PUNCTUATION.contains(first) {
            parts.push(SortPart::Text(letters(part)));
        }
        rest = after;
    }
    // The end comes before any further number or letter.
    let visible = text.replace(|c: char| PUNCTUATION.contains(c) || c.is_ascii_digit(), "");
    parts.extend([SortPart::number(""), SortPart::Text(visible.to_lowercase()), case(&visible)]);
    parts
}

/// The text without case and accents, and with its punctuation as characters below the digits.
fn letters(text: &str) -> String {
    let base = |c: char| {
        let rank = PUNCTUATION.chars().chain(SYMBOLS.chars()).zip('\u{1}'..).find(|it| it.0 == c);
        let letter = || ACCENTED.iter().find(|(_, accented)| accented.contains(c)).map(|it| it.0);
        rank.map(|(_, rank)| rank).or_else(letter).unwrap_or(c)
    };
    text.to_lowercase().replace('ß', "ss").chars().map(base).collect()
}

/// Lower case comes first.
fn case(text: &str) -> SortPart {
    SortPart::Text(text.chars().map(|c| if c.is_uppercase() { '1' } else { '0' }).collect())
}
