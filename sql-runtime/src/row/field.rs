//! Converts a field with `try_from`, in both directions.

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

impl<Stored, T: Clone + TryInto<Stored, Error: Display>> Converted<'_, Stored, T> {
    pub fn convert(&self) -> Result<Stored, Value> {
        self.0.0.clone().try_into().map_err(Value::invalid)
    }
}

impl<'a, T> Unconverted<'a, T> {
    pub fn convert(&self) -> Result<&'a T, Value> {
        Ok(self.0)
    }
}
