//! Reads a wire value as a Rust type.

use std::any::Any;

use postgres_types::{FromSqlOwned, Kind, Type, WasNull};

use super::altered::{alteration, holds_infinity};
use crate::value::fault::{BoxError, Unreadable};
use crate::value::repr::{Data, Value};
use crate::value::wire::sql_type::{array_of, base_type, is_undescribed, sql_name};
use crate::value::wire::{convert, numeric};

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
    if !plain && let Some(why) = alteration::<T>(ty, raw) {
        return Err(why);
    }
    T::from_sql(ty, raw).map_err(|error| refused(error, ty, raw))
}

#[cold]
fn refused(error: BoxError, ty: &Type, raw: &[u8]) -> Unreadable {
    // A newtype or a range returns the `Unreadable` of its inner value, boxed.
    match error.downcast() {
        Ok(own) => *own,
        Err(error) if error.is::<WasNull>() && matches!(ty.kind(), Kind::Array(_)) => {
            Unreadable::NullElement
        }
        Err(_) if holds_infinity(ty, raw) => Unreadable::Infinite,
        Err(_) if *ty == Type::NUMERIC && numeric::is_special(raw) => Unreadable::NoNumber,
        Err(error) => Unreadable::Other(error.to_string()),
    }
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
    let unfit = || if is_undescribed(ty) { Unreadable::Undescribed } else { Unreadable::WrongType };
    let target = target::<T>(ty).ok_or_else(unfit)?;
    exact(target, &convert::recode(ty, raw, target).ok_or(Unreadable::DoesNotFit)?)
}

impl Value {
    pub(crate) fn decode<T: FromSqlOwned + 'static>(&self) -> Result<T, Unreadable> {
        let copies: Vec<Box<dyn Any>> = match &self.data {
            Data::Opaque(opaque) => opaque.copies(),
            Data::Composite(_) | Data::Composites(_) => {
                return match (Box::new(self.clone()) as Box<dyn Any>).downcast() {
                    Ok(itself) => Ok(*itself),
                    Err(_) => self.as_fetched().map_err(Unreadable::Other)?.decode(),
                };
            }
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
            Data::Composite(own) => own.name.to_string(),
            _ => sql_name(&self.ty),
        }
    }
}
