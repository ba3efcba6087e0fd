//! Finds a number in JSON that would reach a `Decimal` without all of its digits.
//!
//! serde_json reads a number as an `f64`, unless it is an integer of 64 bits, and a `Decimal` rounds a
//! string that is too long for it. Only the type that is read knows which of its fields are `Decimal`s.

use std::ops::Range;

use serde::Deserialize;

use crate::value::fault::Unreadable;
use crate::value::wire::numeric::is_too_long_for_decimal;

/// An `f64` keeps any number that is written with so many digits.
const SAFE_DIGITS: usize = 15;

/// An `f64` and an `i128` take this number, and a `Decimal` does not.
const TOO_LARGE: &[u8] = b"100000000000000000000000000000";

/// What rust_decimal says it has expected, when it refuses a number.
const DECIMALS_REFUSAL: &str = "a Decimal type";

/// What a `Decimal` inside a `T` would lose.
pub(super) fn lost_digits<'a, T: Deserialize<'a>>(json: &[u8]) -> Option<Unreadable> {
    let (mut numbers, mut strings) = (Vec::new(), Vec::new());
    for place in long_numbers(json) {
        let is_string = json[..place.start].ends_with(b"\"");
        let number = str::from_utf8(&json[place.clone()]).unwrap_or_default();
        if is_string && is_too_long_for_decimal(number) {
            strings.push(place);
        } else if !is_string && is_rounded_as_float(number) {
            numbers.push(place);
        }
    }
    if reaches_a_decimal::<T>(json, &numbers) {
        return Some(Unreadable::DigitsInJson);
    }
    reaches_a_decimal::<T>(json, &strings).then_some(Unreadable::TooManyDigits)
}

/// Reads the text again with [`TOO_LARGE`] in each of these places, to see if a `Decimal` gets one.
fn reaches_a_decimal<'a, T: Deserialize<'a>>(json: &[u8], places: &[Range<usize>]) -> bool {
    if places.is_empty() {
        return false;
    }
    let (mut probe, mut copied) = (Vec::new(), 0);
    for place in places {
        probe.extend_from_slice(&json[copied..place.start]);
        probe.extend_from_slice(TOO_LARGE);
        copied = place.end;
    }
    probe.extend_from_slice(&json[copied..]);
    T::deserialize(&mut serde_json::Deserializer::from_reader(&probe[..]))
        .is_err_and(|error| error.to_string().contains(DECIMALS_REFUSAL))
}

/// Where the numbers stand that may have too many digits, alone or as all of a string.
fn long_numbers(json: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let (mut at, mut is_in_string) = (0, false);
    std::iter::from_fn(move || {
        loop {
            let start = at;
            at += 1;
            match *json.get(start)? {
                b'\\' => at += 1,
                b'"' => is_in_string = !is_in_string,
                b'-' | b'0'..=b'9' => {
                    let rest = json[at..].iter();
                    at += rest.take_while(|byte| b"0123456789.eE+-".contains(byte)).count();
                    let is_quoted = json[..start].ends_with(b"\"") && json[at..].starts_with(b"\"");
                    if at - start > SAFE_DIGITS && (!is_in_string || is_quoted) {
                        return Some(start..at);
                    }
                }
                _ => {}
            }
        }
    })
}

fn is_rounded_as_float(number: &str) -> bool {
    let Ok(read) = number.parse::<serde_json::Number>() else { return false };
    significant_digits(&read.to_string()) != significant_digits(number)
}

fn significant_digits(number: &str) -> String {
    let mantissa = number.chars().take_while(|it| !"eE".contains(*it));
    mantissa.filter(char::is_ascii_digit).collect::<String>().trim_matches('0').into()
}
