//! Converts a field with `try_from` or `json`, in both directions.

#![allow(missing_docs, reason = "only the derives call these")]

use std::any::type_name;
use std::fmt::Display;
use std::marker::PhantomData;
use std::ops::Deref;

use super::Row;
use crate::error::Result;
use crate::value::{Unreadable, Value};

/// Converts what was read for a `try_from` field.
pub fn convert<Stored, T>(row: &Row, column: usize, stored: Stored) -> Result<T>
where
    T: TryFrom<Stored, Error: Display>,
{
    T::try_from(stored).map_err(|why| {
        let why = Unreadable::Other(why.to_string());
        row.unreadable(column, type_name::<T>(), why)
    })
}

/// `stored::<Stored, _>(&field).convert()` converts a `try_from` field back if it can be, and else
/// leaves it as it is. The error is a value that says why it cannot be sent.
pub fn stored<Stored, T>(field: &T) -> Converted<'_, Stored, T> {
    Converted(Unconverted(field), PhantomData)
}

pub struct Converted<'a, Stored, T>(Unconverted<'a, T>, PhantomData<Stored>);
pub struct Unconverted<'a, T>(&'a T);

impl<'a, Stored, T> Deref for Converted<'a, Stored, T> {
    type Target = Unconverted<'a, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<Stored, T: TryInto<Stored, Error: Display>> Converted<'_, Stored, T> {
    /// `Clone` bounds the method and not the impl, so that a missing `Clone` is a compile error and
    /// does not fall back to `Unconverted`.
    pub fn convert(&self) -> Result<Stored, Value>
    where
        T: Clone,
    {
        self.0.0.clone().try_into().map_err(Value::invalid)
    }
}

impl<'a, T> Unconverted<'a, T> {
    pub fn convert(&self) -> Result<&'a T, Value> {
        Ok(self.0)
    }
}

#[cfg(feature = "serde_json")]
pub use self::json::{DeserializeOwned, Serialize, json_value, read_json, read_optional_json};

#[cfg(feature = "serde_json")]
mod json {
    pub use serde::Serialize;
    pub use serde::de::DeserializeOwned;

    use super::{Result, Row, Value};
    use crate::value::{Json, Native, RustType};

    /// The derive cannot see an `Option` behind an alias.
    fn is_option<T>() -> bool {
        RustType::of::<T>().is_option()
    }

    pub fn json_value<T: Serialize>(field: &T) -> Value {
        let value = Json(field).value();
        if is_option::<T>() && value.to_text().is_some_and(|text| text == "null") {
            return Value::NULL;
        }
        value
    }

    pub fn read_json<T: DeserializeOwned + 'static>(row: &Row, column: usize) -> Result<T> {
        if is_option::<T>()
            && row.get::<Value>(column)?.is_null()
            && let Ok(none) = serde_json::from_str("null")
        {
            return Ok(none);
        }
        row.get(column).map(|Json(field)| field)
    }

    /// JSON's `null` is `None` too, unless `T` can be deserialized from it.
    pub fn read_optional_json<T: DeserializeOwned + 'static>(
        row: &Row,
        column: usize,
    ) -> Result<Option<T>> {
        match row.get::<Option<Json<T>>>(column) {
            Err(_) if row.get::<Json<()>>(column).is_ok() => Ok(None),
            read => Ok(read?.map(|Json(field)| field)),
        }
    }
}
