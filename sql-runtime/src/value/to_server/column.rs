//! The one conversion from a value to a column, which every way of writing uses.

use std::fmt::Display;

use postgres_types::{FromSql, Kind, Type};

use super::composite::{to_composite, to_composites};
use super::encoded::{Encoded, Unfit};
use crate::value::fault::{BoxError, ValueFault};
use crate::value::repr::{Data, Value};
use crate::value::wire::interval::Interval;
use crate::value::wire::sql_type::{
    base_type, discriminant, element_or_self, has_same_format, is_integer, is_json, is_number,
    is_numbered, is_text, is_vector, listing, sql_name,
};
use crate::value::wire::time::MICROS_PER_DAY;
use crate::value::wire::{array, convert, numeric, range_format, text};

/// The most bytes in a `name`.
const LONGEST_NAME: usize = 63;

impl Value {
    #[inline]
    pub(crate) fn to_column(&self, column: &Type) -> Result<Encoded<'_>, Unfit> {
        match (&self.data, self.bytes()) {
            (Data::Null, _) => Ok(Encoded::Null),
            (_, Some(raw)) if self.ty == *column => Ok(Encoded::Binary(raw.into())),
            (_, Some(raw)) => to_column(&self.ty, raw, column),
            (Data::Composite(composite), _) => to_composite(composite, column),
            (Data::Composites(items), _) => to_composites(items, column),
            (_, None) => self.to_binary(column).map(Encoded::Binary).ok_or(Unfit::NeedsCast),
        }
    }

    /// Whether it has no form as a `target` but the one that a column of that type would get.
    pub(super) fn is_converted_anywhere(&self, target: &Type) -> bool {
        let target = base_type(target);
        self.is_composite()
            || matches!(target.kind(), Kind::Multirange(_))
            || (is_numbered(&self.ty) && is_integer(base_type(element_or_self(target))))
    }

    /// Whether the column takes the value without a server-side cast, which needs a declared type.
    pub(crate) fn suits_column(&self, column: &Type) -> bool {
        match &self.data {
            Data::Opaque(_) => self.suits(column),
            _ => !matches!(self.to_column(column), Err(Unfit::NeedsCast)),
        }
    }

    /// Whether the value fits such a column, as far as we can tell. Only the server can check a
    /// string.
    pub(crate) fn fits_column(&self, column: &Type) -> bool {
        match self.to_column(column) {
            Ok(Encoded::Text(_)) => !is_number(element_or_self(&self.ty)),
            encoded => encoded.is_ok() || matches!(self.data, Data::Opaque(_)),
        }
    }

    /// Its bytes as the bound of a range of `element`.
    pub(crate) fn to_bound(&self, element: &Type) -> Result<Vec<u8>, BoxError> {
        if let Some(why) = self.fault() {
            return Err(why.into());
        }
        match self.to_column(element) {
            Ok(Encoded::Binary(bytes)) => Ok(bytes.into_owned()),
            Ok(Encoded::Null) => Err(ValueFault::NullBound.into()),
            _ => Err(self.explain(Unfit::Lossy, element).into()),
        }
    }

    /// The message for a value that is unfit for this column.
    pub(crate) fn explain(&self, unfit: Unfit, column: &Type) -> String {
        let (own, expected) = (self.type_name(), sql_name(column));
        let fault = match (unfit, &self.data, listing(column)) {
            (Unfit::Refused(message), ..) => return message,
            (Unfit::Lossy, ..) => ValueFault::Lossy { own, column: expected },
            (Unfit::NeedsCast, Data::Opaque(_), Some(database)) => {
                ValueFault::OtherEnum { own, database }
            }
            (Unfit::NeedsCast, ..) => ValueFault::NeedsCast { own, expected },
        };
        fault.to_string()
    }
}

#[inline(never)]
fn to_column<'a>(ty: &Type, raw: &'a [u8], column: &Type) -> Result<Encoded<'a>, Unfit> {
    let (ty, column) = (base_type(ty), base_type(column));
    let binary =
        |bytes: Option<Vec<u8>>| bytes.map(|it| Encoded::Binary(it.into())).ok_or(Unfit::Lossy);
    let as_text = || {
        let text = text::render(ty, raw).ok_or(Unfit::NeedsCast)?;
        Ok(Encoded::Text(text.into_bytes().into()))
    };
    let prints_alike = matches!(
        *ty,
        Type::INT2 | Type::INT4 | Type::INT8 | Type::NUMERIC | Type::BOOL | Type::UUID
    );
    match (ty, column) {
        // The server silently truncates these types.
        (_, &Type::NAME) if is_text(ty) && raw.len() > LONGEST_NAME => Err(Unfit::Lossy),
        (_, &Type::CHAR)
            if is_text(ty)
                && !matches!(raw, [] | [_] | [b'\\', b'2'..=b'3', b'0'..=b'7', b'0'..=b'7']) =>
        {
            Err(Unfit::Lossy)
        }
        // PostgreSQL 14 casts any value to its first character.
        (_, &Type::CHAR)
            if !is_text(ty)
                && *ty != Type::CHAR
                && text::render(ty, raw).is_none_or(|text| text.len() > 1) =>
        {
            Err(Unfit::Lossy)
        }
        _ if is_integer(column) && is_numbered(ty) && is_text(ty) => {
            let number = discriminant(ty, raw).ok_or(Unfit::Lossy)?;
            // What does not fit goes as text, and the server says why.
            binary(
                numeric::from_text(number)
                    .and_then(|it| convert::recode(&Type::NUMERIC, &it, column)),
            )
            .or_else(|_| Ok(Encoded::Text(number.as_bytes().to_vec().into())))
        }
        _ if has_same_format(ty, column) => Ok(Encoded::Binary(raw.into())),
        _ if (is_text(ty) || is_json(ty)) && is_json(column) => {
            binary(convert::recode(ty, raw, column))
        }
        _ if is_text(ty) => Ok(Encoded::Text(raw.into())),
        (_, &Type::TEXT | &Type::VARCHAR | &Type::BPCHAR) if prints_alike => {
            binary(convert::recode(ty, raw, column))
        }
        (_, &Type::FLOAT4 | &Type::FLOAT8) if is_number(ty) => binary(to_float(ty, raw, column)),
        // What does not fit goes as text, and the server says why.
        (_, &Type::INT2 | &Type::INT4 | &Type::INT8) if is_number(ty) => {
            binary(convert::recode(ty, raw, column)).or_else(|_| as_text())
        }
        _ if is_number(ty) && is_number(column) => binary(convert::recode(ty, raw, column)),
        (&Type::TIMESTAMP | &Type::TIMESTAMPTZ, &Type::DATE) => binary(midnight_to_date(raw)),
        (&Type::TIMESTAMP | &Type::TIMESTAMPTZ, &Type::TIME | &Type::TIMETZ) => Err(Unfit::Lossy),
        (&Type::INTERVAL, &Type::TIME) => binary(interval_to_time(raw)),
        (&Type::DATE | &Type::TIMESTAMP, &Type::TIMESTAMP | &Type::TIMESTAMPTZ)
        | (&Type::INET, &Type::CIDR) => as_text(),
        _ => match (ty.kind(), column.kind()) {
            (Kind::Array(from), Kind::Array(to)) if !is_vector(column) => to_array(from, raw, to),
            // The server would store the array's literal.
            (Kind::Array(_), _) if is_text(column) => {
                Err(ValueFault::ListForText { column: sql_name(column) }.into())
            }
            (Kind::Range(from), Kind::Range(to)) if range_format::is_convertible(from, to) => {
                Ok(Encoded::Binary(to_range(from, raw, to)?.into()))
            }
            (Kind::Array(range), Kind::Multirange(to)) => match range_format::element(range) {
                Some(from) if range_format::is_convertible(from, to) => {
                    Ok(Encoded::Binary(to_multirange(from, raw, to)?.into()))
                }
                _ => Err(Unfit::NeedsCast),
            },
            _ => Err(Unfit::NeedsCast),
        },
    }
}

/// The float that is the same number, or that has the same digits.
fn to_float(ty: &Type, raw: &[u8], column: &Type) -> Option<Vec<u8>> {
    fn has_digits(float: impl Display, decimal: &str) -> bool {
        let places = decimal.split_once('.').map_or(0, |(_, fraction)| fraction.len());
        !decimal.contains(|c: char| c.is_ascii_digit())
            || float.to_string() == decimal
            || format!("{float:.places$}") == decimal
    }
    let exact = if *ty == Type::NUMERIC { None } else { convert::recode(ty, raw, column) };
    exact.or_else(|| {
        let decimal = text::render(ty, raw)?;
        let decimal = numeric::trimmed(&decimal);
        if *column == Type::FLOAT4 {
            let float: f32 = decimal.parse().ok()?;
            has_digits(float, decimal).then(|| float.to_be_bytes().into())
        } else {
            let float: f64 = decimal.parse().ok()?;
            has_digits(float, decimal).then(|| float.to_be_bytes().into())
        }
    })
}

fn midnight_to_date(timestamp: &[u8]) -> Option<Vec<u8>> {
    let days = match i64::from_be_bytes(timestamp.try_into().ok()?) {
        i64::MAX => i32::MAX,
        i64::MIN => i32::MIN,
        micros if micros % MICROS_PER_DAY == 0 => i32::try_from(micros / MICROS_PER_DAY).ok()?,
        _ => return None,
    };
    Some(days.to_be_bytes().into())
}

fn interval_to_time(raw: &[u8]) -> Option<Vec<u8>> {
    let interval = Interval::from_sql(&Type::INTERVAL, raw).ok()?;
    let micros = interval.microseconds();
    (interval == Interval::new(0, 0, micros) && (0..=MICROS_PER_DAY).contains(&micros))
        .then(|| micros.to_be_bytes().into())
}

fn to_array<'a>(from: &Type, raw: &[u8], to: &Type) -> Result<Encoded<'a>, Unfit> {
    let elements =
        array::elements(raw).filter(|_| array::lower_bound(raw) == 1).ok_or(Unfit::Lossy)?;
    let convert =
        |element: Option<_>| element.map_or(Ok(Encoded::Null), |raw| to_column(from, raw, to));
    Encoded::array(elements.into_iter().map(convert).collect::<Result<_, _>>()?, to)
}

fn to_range(from: &Type, raw: &[u8], to: &Type) -> Result<Vec<u8>, Unfit> {
    let convert = |raw| match to_column(from, raw, to)? {
        Encoded::Binary(bytes) => Ok(bytes),
        _ => Err(Unfit::Lossy),
    };
    let bounds = range_format::try_map(range_format::read(raw).ok_or(Unfit::Lossy)?, convert)?;
    Ok(range_format::write(bounds))
}

/// `from` and `to` are the types of the bounds.
fn to_multirange(from: &Type, list: &[u8], to: &Type) -> Result<Vec<u8>, Unfit> {
    let convert = |range: Option<_>| to_range(from, range.ok_or(ValueFault::NullRange)?, to);
    let ranges = array::elements(list).ok_or(Unfit::Lossy)?.into_iter().map(convert);
    Ok(range_format::write_multirange(&ranges.collect::<Result<Vec<_>, _>>()?))
}
