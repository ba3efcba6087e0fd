//! Finds a number in JSON that would reach a `Decimal` without all of its digits.
//!
//! serde_json reads a number as an `f64`, unless it is an integer of 64 bits. That is right for a
//! field that is an `f64`, and only the type that is read knows which fields are not.

use std::ops::Range;

use serde::Deserialize;

/// An `f64` keeps any number that is written with so many digits.
const SAFE_DIGITS: usize = 15;

/// An `f64` and an `i128` take this number, and a `Decimal` does not.
const TOO_LARGE: &[u8] = b"100000000000000000000000000000";

/// What rust_decimal says it has expected, when it refuses a number.
const DECIMALS_REFUSAL: &str = "a Decimal type";

/// Reads the text again with [`TOO_LARGE`] in place of each such number, to see if a `Decimal` gets one.
pub(super) fn rounds_a_decimal<'a, T: Deserialize<'a>>(json: &[u8]) -> bool {
    let (mut probe, mut copied) = (Vec::new(), 0);
    for number in long_numbers(json).filter(|number| is_rounded(&json[number.clone()])) {
        probe.extend_from_slice(&json[copied..number.start]);
        probe.extend_from_slice(TOO_LARGE);
        copied = number.end;
    }
    if probe.is_empty() {
        return false;
    }
    probe.extend_from_slice(&json[copied..]);
    T::deserialize(&mut serde_json::Deserializer::from_reader(&probe[..]))
        .is_err_and(|error| error.to_string().contains(DECIMALS_REFUSAL))
}

/// Where the numbers stand that may have too many digits.
fn long_numbers(json: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let mut is_in_string = false;
        loop {
            let start = at;
            at += 1;
            match *json.get(start)? {
                b'\\' => at += 1,
                b'"' => is_in_string = !is_in_string,
                b'-' | b'0'..=b'9' if !is_in_string => {
                    at += json[at..]
                        .iter()
                        .take_while(|byte| b"0123456789.eE+-".contains(byte))
                        .count();
                    if at - start > SAFE_DIGITS {
                        return Some(start..at);
                    }
                }
                _ => {}
            }
        }
    })
}

fn is_rounded(number: &[u8]) -> bool {
    let Ok(read) = serde_json::from_slice::<serde_json::Number>(number) else { return false };
    significant_digits(read.to_string().as_bytes()) != significant_digits(number)
}

fn significant_digits(number: &[u8]) -> String {
    let mantissa = number.iter().take_while(|byte| !b"eE".contains(byte));
    let digits: String =
        mantissa.filter(|byte| byte.is_ascii_digit()).map(|&it| char::from(it)).collect();
    digits.trim_matches('0').into()
}
