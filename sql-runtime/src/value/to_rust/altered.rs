//! The values that a well-known `FromSql` takes without complaint, and gets wrong.

use std::net::IpAddr;
use std::panic::catch_unwind;
use std::time::SystemTime;

use postgres_types::{FromSqlOwned, Kind, Type};

use crate::value::fault::Unreadable;
use crate::value::rust_type::RustType;
use crate::value::wire::array::{self, ArrayWriter};
use crate::value::wire::sql_type::element_or_self;
use crate::value::wire::time::MICROS_PER_DAY;
use crate::value::wire::{numeric, text};

/// What a `T` would lose of this value.
#[inline(never)]
pub(super) fn alteration<T: FromSqlOwned>(ty: &Type, raw: &[u8]) -> Option<Unreadable> {
    let rust = RustType::of::<T>();
    match *element_or_self(ty) {
        Type::TIME => {
            let is_end = |raw: &[u8]| raw == MICROS_PER_DAY.to_be_bytes();
            let wrapping = [("chrono", "NaiveTime"), ("jiff", "Time"), ("time", "Time")];
            let wraps = || wrapping.iter().any(|(package, name)| rust.holds_named(package, name));
            (any(ty, raw, is_end) && wraps()).then_some(Unreadable::EndOfDay)
        }
        Type::TIMESTAMP | Type::TIMESTAMPTZ => (holds_infinity(ty, raw)
            && rust.holds::<SystemTime>()
            && !rust.holds_named("postgres_types", "Timestamp"))
        .then_some(Unreadable::Infinite),
        Type::INET => (any(ty, raw, |raw| !text::is_single_address(raw)) && rust.holds::<IpAddr>())
            .then_some(Unreadable::Netmask),
        Type::NUMERIC => {
            let has_decimal =
                || rust.holds_named("rust_decimal", "Decimal") || hides_decimal::<T>(ty);
            (any(ty, raw, is_too_long_for_decimal) && has_decimal())
                .then_some(Unreadable::TooManyDigits)
        }
        _ => None,
    }
}

/// Whether it is a date or an instant at infinity, or an array that has one.
pub(super) fn holds_infinity(ty: &Type, raw: &[u8]) -> bool {
    match *element_or_self(ty) {
        Type::DATE => any(ty, raw, |raw| {
            matches!(raw.try_into().map(i32::from_be_bytes), Ok(i32::MIN | i32::MAX))
        }),
        Type::TIMESTAMP | Type::TIMESTAMPTZ => any(ty, raw, |raw| {
            matches!(raw.try_into().map(i64::from_be_bytes), Ok(i64::MIN | i64::MAX))
        }),
        _ => false,
    }
}

/// Tests the value, or each element of an array.
fn any(ty: &Type, raw: &[u8], test: impl Fn(&[u8]) -> bool) -> bool {
    match ty.kind() {
        Kind::Array(_) => array::elements(raw).into_iter().flatten().flatten().any(test),
        _ => test(raw),
    }
}

/// A `Decimal` refuses NaN and infinity by itself.
fn is_too_long_for_decimal(raw: &[u8]) -> bool {
    !numeric::is_short(raw)
        && !numeric::is_special(raw)
        && numeric::to_text(raw).is_some_and(|text| numeric::is_too_long_for_decimal(&text))
}

/// Whether a `T` is read through a `Decimal`, which may lie hidden in a type of any name. Given a
/// number that is too large for that, such a type passes on the error of rust_decimal, or panics with it.
#[cold]
fn hides_decimal<T: FromSqlOwned>(ty: &Type) -> bool {
    let mut too_large = numeric::from_text(&10_u128.pow(29).to_string()).unwrap_or_default();
    if let Kind::Array(element) = ty.kind() {
        let mut list = ArrayWriter::new(element);
        list.push(Some(&too_large));
        too_large = list.finish();
    }
    let refusal = catch_unwind(|| T::from_sql(ty, &too_large).err().map(|it| format!("{it:?}")));
    let refusal = refusal.unwrap_or_else(|panic| panic.downcast().ok().map(|message| *message));
    refusal.is_some_and(|it| it.contains("ExceedsMaximumPossibleValue"))
}
