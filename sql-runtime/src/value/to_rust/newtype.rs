//! What `#[derive(SqlType)]` stands on for a newtype, which is read just as its field is.

use postgres_types::{FromSql, Type};

use super::decode::decode;
use super::from_column::FromColumn;
use crate::value::fault::BoxError;

/// Whether a `T` is read from this type as it is. What needs converting is converted before.
pub fn accepts<T: FromColumn<Via>, Via>(ty: &Type) -> bool {
    T::Carrier::accepts(ty)
}

/// Reads the field.
#[inline]
pub fn read<T: FromColumn<Via>, Via>(ty: &Type, raw: Option<&[u8]>) -> Result<T, BoxError> {
    Ok(decode(ty, raw).and_then(T::from_carrier)?)
}
