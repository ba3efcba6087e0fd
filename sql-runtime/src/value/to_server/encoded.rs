//! A value as its column takes it, or why that does not.

use std::borrow::Cow;

use postgres_types::Type;

use crate::value::fault::ValueFault;
use crate::value::wire::array::{self, ArrayWriter};
use crate::value::wire::sql_type::{base_type, is_text};
use crate::value::wire::text;

/// A value as its column takes it.
pub(crate) enum Encoded<'a> {
    Null,
    /// In the binary format of the column's type.
    Binary(Cow<'a, [u8]>),
    /// For the server to parse, or to refuse.
    Text(Cow<'a, [u8]>),
}

/// Why a value is not encoded for a column.
#[derive(Debug)]
pub(crate) enum Unfit {
    /// A part of it would be lost.
    Lossy,
    /// Only the server knows whether there is a cast, and only an `INSERT` can use one.
    NeedsCast,
    /// No cast would store what is meant. This is the message.
    Refused(String),
}

impl From<ValueFault<'_>> for Unfit {
    fn from(fault: ValueFault<'_>) -> Self {
        Self::Refused(fault.to_string())
    }
}

impl<'a> Encoded<'a> {
    /// The same value as NULL or text. `None` if the column's text form is not known here.
    pub(crate) fn into_text(self, column: &Type) -> Option<Option<Cow<'a, [u8]>>> {
        Some(match self {
            Self::Null => None,
            Self::Binary(bytes) if !is_text(base_type(column)) => {
                Some(text::render(column, &bytes)?.into_bytes().into())
            }
            Self::Binary(text) | Self::Text(text) => Some(text),
        })
    }

    pub(crate) fn as_binary(&self) -> Option<&[u8]> {
        if let Self::Binary(bytes) = self { Some(bytes) } else { None }
    }

    /// An array of `element`. It is text if any of its elements is.
    pub(super) fn array(elements: Vec<Encoded<'_>>, element: &Type) -> Result<Self, Unfit> {
        if elements.iter().any(|it| matches!(it, Encoded::Text(_))) {
            let texts = elements.into_iter().map(|it| it.into_text(element));
            let texts = texts.collect::<Option<Vec<_>>>().ok_or(Unfit::NeedsCast)?;
            return Ok(Self::Text(array::literal(element, &texts).into()));
        }
        let mut writer = ArrayWriter::new(element);
        elements.iter().for_each(|it| writer.push(it.as_binary()));
        Ok(Self::Binary(writer.finish().into()))
    }
}
