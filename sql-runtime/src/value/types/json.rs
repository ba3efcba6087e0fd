//! Any serde type as `json` or `jsonb`.

use std::ops::{Deref, DerefMut};

use bytes::BytesMut;
use postgres_types::{FromSql, IsNull, ToSql, Type, accepts, to_sql_checked};
use serde::{Deserialize, Serialize};

use super::json_numbers::lost_digits;
use crate::value::fault::BoxError;
use crate::value::from_rust::native::Native;
use crate::value::repr::Value;

/// Stores any serde type in a `json` or `jsonb` column, and reads it back.
///
/// ```
/// use sqltag::{Json, row};
///
/// let sizes = vec![1, 2];
/// let Json(read): Json<Vec<u8>> = row! { sizes: Json(&sizes) }.get("sizes")?;
/// assert_eq!(read, sizes);
/// # Ok::<(), sqltag::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Json<T>(pub T);

impl<T> Deref for Json<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Json<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

/// `jsonb` on the wire is a version byte and then the text.
fn jsonb(value: &impl Serialize) -> serde_json::Result<Vec<u8>> {
    let mut bytes = vec![1];
    serde_json::to_writer(&mut bytes, value)?;
    Ok(bytes)
}

impl<T: Serialize> Native for Json<T> {
    fn value(&self) -> Value {
        jsonb(&self.0).map_or_else(Value::invalid, |bytes| Value::from_wire(Type::JSONB, &bytes))
    }

    fn null() -> Value {
        Value::null(Type::JSONB)
    }
}

impl<T: Serialize + std::fmt::Debug> ToSql for Json<T> {
    fn to_sql(&self, ty: &Type, out: &mut BytesMut) -> Result<IsNull, BoxError> {
        out.extend_from_slice(&jsonb(&self.0)?[usize::from(*ty == Type::JSON)..]);
        Ok(IsNull::No)
    }

    accepts!(JSON, JSONB);
    to_sql_checked!();
}

impl<'a, T: Deserialize<'a>> FromSql<'a> for Json<T> {
    fn from_sql(ty: &Type, raw: &'a [u8]) -> Result<Self, BoxError> {
        let text = raw.get(usize::from(*ty == Type::JSONB)..).unwrap_or_default();
        let read = serde_json::from_slice(text)?;
        lost_digits::<T>(text).map_or(Ok(Self(read)), |why| Err(why.into()))
    }

    accepts!(JSON, JSONB);
}
