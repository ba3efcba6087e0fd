//! Reads a wire value as a Rust type.

use std::any::Any;
use std::net::IpAddr;
use std::time::SystemTime;

use postgres_types::{FromSqlOwned, Kind, Type};

use crate::value::fault::BoxError;
use crate::value::repr::{Data, Value};
use crate::value::rust_type::RustType;
use crate::value::wire::sql_type::{array_of, base_type, sql_name};
use crate::value::wire::time::MICROS_PER_DAY;
use crate::value::wire::{array, convert, numeric, text};

/// Why a value cannot be read as some Rust type.
#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("it is NULL")]
    Null,
    #[error("it is of another type")]
    WrongType,
    #[error("its value does not fit")]
    DoesNotFit,
    #[error("{0}")]
    Other(String),
}

#[inline]
pub(crate) fn decode<T: FromSqlOwned>(ty: &Type, raw: Option<&[u8]>) -> Result<T, Unreadable> {
    match raw {
        None => T::from_sql_null(ty).map_err(|_| Unreadable::Null),
        Some(raw) if T::accepts(ty) => exact(ty, raw),
        Some(raw) => converted(ty, raw),
    }
}

#[inline]
fn exact<T: FromSqlOwned>(ty: &Type, raw: &[u8]) -> Result<T, Unreadable> {
    let plain = matches!(*ty, Type::INT4 | Type::INT8 | Type::TEXT | Type::VARCHAR | Type::BOOL);
    if !plain && would_be_altered(ty, raw, RustType::of::<T>()) {
        return Err(Unreadable::DoesNotFit);
    }
    T::from_sql(ty, raw).map_err(refused)
}

#[cold]
fn refused(error: BoxError) -> Unreadable {
    // A newtype or a range returns the `Unreadable` of its inner value, boxed.
    error.downcast().map_or_else(|error| Unreadable::Other(error.to_string()), |own| *own)
}

/// Whether any value of this type can be read as a `T`.
pub(crate) fn can_decode<T: FromSqlOwned>(ty: &Type) -> bool {
    T::accepts(ty) || T::accepts(base_type(ty)) || target::<T>(base_type(ty)).is_some()
}

/// The type that a value must become, for a `T` that does not take it as it is.
fn target<T: FromSqlOwned>(ty: &Type) -> Option<&'static Type> {
    match ty.kind() {
        Kind::Array(element) => {
            let element = base_type(element);
            let elements = std::iter::once(element).chain(convert::targets(element));
            elements.filter_map(array_of).find(|array| T::accepts(array))
        }
        _ => convert::targets(ty).iter().find(|target| T::accepts(target)),
    }
}

#[inline(never)]
fn converted<T: FromSqlOwned>(ty: &Type, raw: &[u8]) -> Result<T, Unreadable> {
    let ty = base_type(ty);
    if T::accepts(ty) {
        return exact(ty, raw);
    }
    let target = target::<T>(ty).ok_or(Unreadable::WrongType)?;
    exact(target, &convert::recode(ty, raw, target).ok_or(Unreadable::DoesNotFit)?)
}

/// The values that a well-known `FromSql` takes without complaint and gets wrong.
#[inline(never)]
fn would_be_altered(ty: &Type, raw: &[u8], rust: RustType) -> bool {
    let micros = || raw.try_into().map_or(0, i64::from_be_bytes);
    match *ty {
        Type::TIME => {
            let wraps_at_midnight = [("chrono", "NaiveTime"), ("jiff", "Time"), ("time", "Time")];
            micros() >= MICROS_PER_DAY
                && wraps_at_midnight.iter().any(|(package, name)| rust.holds_named(package, name))
        }
        Type::TIMESTAMP | Type::TIMESTAMPTZ => {
            matches!(micros(), i64::MIN | i64::MAX)
                && rust.holds::<SystemTime>()
                && !rust.holds_named("postgres_types", "Timestamp")
        }
        Type::INET => !text::is_single_address(raw) && rust.holds::<IpAddr>(),
        Type::NUMERIC => rust.holds_named("rust_decimal", "Decimal") && !fits_decimal(raw),
        _ => match ty.kind() {
            Kind::Array(
                element @ (Type::TIME
                | Type::TIMESTAMP
                | Type::TIMESTAMPTZ
                | Type::INET
                | Type::NUMERIC),
            ) => array::elements(raw).is_some_and(|all| {
                all.iter().flatten().any(|raw| would_be_altered(element, raw, rust))
            }),
            _ => false,
        },
    }
}

/// A `rust_decimal::Decimal` has 96 bits and 28 places, and rounds what is past them.
fn fits_decimal(raw: &[u8]) -> bool {
    let Some(text) = numeric::to_text(raw) else { return false };
    let text = numeric::trimmed(&text).trim_start_matches('-');
    let places = text.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    places <= 28 && text.replace('.', "").parse::<u128>().is_ok_and(|digits| digits < 1 << 96)
}

impl Value {
    pub(crate) fn decode<T: FromSqlOwned + 'static>(&self) -> Result<T, Unreadable> {
        let copies: Vec<Box<dyn Any>> = match &self.data {
            Data::Opaque(opaque) => opaque.copies(),
            Data::Invalid(reason) => return Err(Unreadable::Other(reason.to_string())),
            _ => return decode(&self.ty, self.bytes()),
        };
        let mut copies = copies.into_iter().chain([Box::new(self.clone()) as Box<dyn Any>]);
        copies.find_map(|copy| copy.downcast().ok()).map(|copy| *copy).ok_or(Unreadable::WrongType)
    }

    /// The name of its type in messages.
    pub(crate) fn type_name(&self) -> String {
        match &self.data {
            Data::Opaque(opaque) => opaque.type_name().to_owned(),
            _ => sql_name(&self.ty),
        }
    }
}
