//! A value as the driver sees it.

use std::fmt::{self, Write};

use bytes::BytesMut;
use postgres_types::{Format, IsNull, ToSql, Type, to_sql_checked};

use super::encoded::{Encoded, Unfit};
use crate::value::fault::BoxError;
use crate::value::repr::{Data, Value};
use crate::value::wire::numeric;
use crate::value::wire::sql_type::is_number;

pub(crate) struct Parameter<'a> {
    value: &'a Value,
    /// Its index among the query's values, for messages.
    index: usize,
    fills_column: bool,
    /// The parameter's type as it is now, where that may differ from what the driver has.
    current_type: Option<&'a Type>,
}

impl<'a> Parameter<'a> {
    #[inline]
    pub(crate) fn new(value: &'a Value, index: usize, fills_column: bool) -> Self {
        Self { value, index, fills_column, current_type: None }
    }

    pub(crate) fn with_type(self, ty: Option<&'a Type>) -> Self {
        Self { current_type: ty, ..self }
    }

    pub(crate) fn index(&self) -> usize {
        self.index
    }

    pub(crate) fn value(&self) -> &'a Value {
        self.value
    }

    /// Whether to send the value as text. A pooler may prepare a statement again unasked, after the
    /// column's type has changed. An integer's bytes would then be misread as a float or a date,
    /// but its text would not.
    #[inline]
    fn goes_to_column_as_text(&self) -> bool {
        let ty = &self.value.ty;
        is_number(ty)
            || matches!(*ty, Type::BOOL | Type::UUID | Type::DATE | Type::TIME | Type::TIMESTAMP)
    }

    fn encode(&self, ty: &Type) -> Result<Encoded<'a>, Unfit> {
        let value = self.value;
        if !self.fills_column && value.is_converted_anywhere(ty) {
            return value.to_column(ty);
        }
        if !self.fills_column {
            let binary = value.to_binary(ty).map(Encoded::Binary);
            return binary
                .or_else(|| value.to_text_bytes().map(Encoded::Text))
                .ok_or(Unfit::NeedsCast);
        }
        let encoded = value.to_column(ty)?;
        if self.goes_to_column_as_text() {
            return encoded.into_text(ty).flatten().map(Encoded::Text).ok_or(Unfit::NeedsCast);
        }
        Ok(encoded)
    }

    #[cold]
    fn unsendable(&self, reason: impl fmt::Display) -> BoxError {
        Box::new(Unsendable { index: self.index, reason: reason.to_string() })
    }
}

// The driver's debug log prints every parameter.
impl fmt::Debug for Parameter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<hidden>")
    }
}

impl ToSql for Parameter<'_> {
    fn to_sql(&self, ty: &Type, out: &mut BytesMut) -> Result<IsNull, BoxError> {
        let (value, ty) = (self.value, self.current_type.unwrap_or(ty));
        match (&value.data, value.bytes()) {
            (Data::Null, _) => return Ok(IsNull::Yes),
            (Data::Opaque(opaque), _) => {
                if let Some(ty) = opaque.accepted(ty) {
                    return opaque
                        .sql()
                        .to_sql_checked(ty, out)
                        .map_err(|why| self.unsendable(why));
                }
            }
            // The two commonest cases, without an allocation.
            (_, Some(raw)) if !self.fills_column && value.ty == *ty => {
                out.extend_from_slice(raw);
                return Ok(IsNull::No);
            }
            (_, Some(raw)) if self.fills_column && matches!(*ty, Type::INT4 | Type::INT8) => {
                if let Some(integer) = numeric::integer(&value.ty, raw) {
                    write!(out, "{integer}")?;
                    return Ok(IsNull::No);
                }
            }
            _ => {}
        }
        match self.encode(ty).map_err(|unfit| self.unsendable(value.explain(unfit, ty)))? {
            Encoded::Null => return Ok(IsNull::Yes),
            Encoded::Binary(bytes) | Encoded::Text(bytes) => out.extend_from_slice(&bytes),
        }
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, ty: &Type) -> Format {
        let ty = self.current_type.unwrap_or(ty);
        match &self.value.data {
            Data::Opaque(opaque) => opaque.sql().encode_format(opaque.accepted(ty).unwrap_or(ty)),
            Data::Null => Format::Binary,
            _ if self.fills_column && self.goes_to_column_as_text() => Format::Text,
            _ if self.value.ty == *ty => Format::Binary,
            _ if matches!(self.encode(ty), Ok(Encoded::Text(_))) => Format::Text,
            _ => Format::Binary,
        }
    }

    to_sql_checked!();
}

/// A failure to encode, after which nothing has been sent.
#[derive(Debug, thiserror::Error)]
#[error("cannot bind value ${}: {reason}", .index + 1)]
pub(crate) struct Unsendable {
    index: usize,
    reason: String,
}

impl Unsendable {
    pub(crate) fn reason(&self) -> &str {
        &self.reason
    }

    /// The index of the value in its query.
    pub(crate) fn index(&self) -> usize {
        self.index
    }
}
