//! Numbers: integers, and `numeric` between its wire format and decimal text.
//!
//! That format is four 16-bit words (digit count, weight, sign, scale), then digits in base 10,000.

use std::fmt::Write;

use postgres_types::Type;

const NEGATIVE: u16 = 0x4000;
const SPECIAL: [(u16, &str); 3] = [(0xC000, "NaN"), (0xD000, "Infinity"), (0xF000, "-Infinity")];

pub(crate) fn to_text(raw: &[u8]) -> Option<String> {
    let words: Vec<u16> = raw.as_chunks().0.iter().map(|pair| u16::from_be_bytes(*pair)).collect();
    let [_, weight, sign, scale, digits @ ..] = words.as_slice() else { return None };
    if let Some((_, name)) = SPECIAL.iter().find(|(code, _)| code == sign) {
        return Some((*name).to_owned());
    }
    let weight = i32::from(weight.cast_signed());
    let digit = |power: i32| {
        usize::try_from(weight - power).ok().and_then(|index| digits.get(index)).unwrap_or(&0)
    };
    let mut text = String::from(if *sign == NEGATIVE { "-" } else { "" });
    write!(text, "{}", digit(weight.max(0))).ok()?;
    for power in (0..weight).rev() {
        write!(text, "{:04}", digit(power)).ok()?;
    }
    if *scale > 0 {
        text.push('.');
        let end = text.len() + usize::from(*scale);
        for power in 1..=i32::from(scale.div_ceil(4)) {
            write!(text, "{:04}", digit(-power)).ok()?;
        }
        text.truncate(end);
    }
    Some(text)
}

/// Whether it is seen from the header to be a number of at most 24 digits, places included.
pub(crate) fn is_short(raw: &[u8]) -> bool {
    // The count is at most 6, and the weight from -1 to 5.
    matches!(raw, [0, 0..=6, 0, 0..=5, 0 | 0x40, ..] | [0, 0..=6, 0xFF, 0xFF, 0 | 0x40, ..])
}

/// Whether it is NaN or infinite.
pub(crate) fn is_special(raw: &[u8]) -> bool {
    SPECIAL.iter().any(|(sign, _)| raw.get(4..6) == Some(&sign.to_be_bytes()))
}

/// Takes plain decimal text, without an exponent.
pub(crate) fn from_text(text: &str) -> Option<Vec<u8>> {
    let encode = |words: &[u16]| words.iter().flat_map(|word| word.to_be_bytes()).collect();
    if let Some((code, _)) = SPECIAL.iter().find(|(_, name)| *name == text) {
        return Some(encode(&[0, 0, *code, 0]));
    }
    let (sign, text) = text.strip_prefix('-').map_or((0, text), |rest| (NEGATIVE, rest));
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let (left, right) = (whole.len().next_multiple_of(4), fraction.len().next_multiple_of(4));
    let padded = format!("{whole:0>left$}{fraction:0<right$}");
    let weight = i16::try_from(left / 4).ok()? - 1;
    let mut words = vec![
        u16::try_from(padded.len() / 4).ok()?,
        weight.cast_unsigned(),
        sign,
        u16::try_from(fraction.len()).ok()?,
    ];
    for start in (0..padded.len()).step_by(4) {
        words.push(padded.get(start..start + 4)?.parse().ok()?);
    }
    Some(encode(&words))
}

/// The same number without zeros at the end of its fraction.
pub(crate) fn trimmed(text: &str) -> &str {
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }
}

#[inline]
pub(crate) fn integer(ty: &Type, raw: &[u8]) -> Option<i64> {
    match *ty {
        Type::INT2 => Some(i16::from_be_bytes(raw.try_into().ok()?).into()),
        Type::INT4 => Some(i32::from_be_bytes(raw.try_into().ok()?).into()),
        Type::INT8 => Some(i64::from_be_bytes(raw.try_into().ok()?)),
        Type::OID => Some(u32::from_be_bytes(raw.try_into().ok()?).into()),
        _ => None,
    }
}

/// A `rust_decimal::Decimal` has 96 bits and 28 places, and rounds what is past them.
pub(crate) fn is_too_long_for_decimal(number: &str) -> bool {
    let mantissa = number.split(['e', 'E']).next().unwrap_or_default();
    let text = trimmed(mantissa).trim_start_matches('-');
    let places = text.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    places > 28 || !text.replace('.', "").parse::<u128>().is_ok_and(|digits| digits < 1 << 96)
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_survives_the_wire_format() {
        for text in ["0", "-1", "10000", "12345.678900", "0.00001", "NaN", "18446744073709551615"] {
            assert_eq!(super::to_text(&super::from_text(text).unwrap()).unwrap(), text);
        }
    }
}
