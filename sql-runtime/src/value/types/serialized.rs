//! A value of any of the server's types, for serde.

use postgres_types::{FromSql, Kind, Type};
use serde::ser::{Error, Serialize, Serializer};
use serde_json::value::RawValue;

use crate::value::fault::ValueFault;
use crate::value::repr::Value;
use crate::value::to_rust::record::Record;
use crate::value::wire::sql_type::{base_type, element_or_self, ranges_of};
use crate::value::wire::{array, numeric, range_format};

pub(crate) struct Serialized<'a> {
    /// For messages.
    pub(crate) column: &'a str,
    pub(crate) value: &'a Value,
}

/// The elements of an array, in lists as deep as it has dimensions.
struct Nested<'a> {
    column: &'a str,
    lengths: &'a [usize],
    elements: &'a [Value],
}

impl Serialize for Serialized<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Self { column, value } = *self;
        let unknown = || S::Error::custom(ValueFault::NoJsonForm { column, ty: value.type_name() });
        if value.is_null() {
            return out.serialize_none();
        }
        let Some(raw) = value.bytes() else {
            let fetched = value.as_fetched().map_err(|_| unknown())?;
            return Serialized { column, value: &fetched }.serialize(out);
        };
        let ty = base_type(value.ty());
        if let Some(integer) = numeric::integer(ty, raw) {
            return out.serialize_i64(integer);
        }
        let text = || value.to_text().ok_or_else(unknown);
        match (ty, ty.kind()) {
            (&Type::BOOL, _) => out.serialize_bool(raw != [0]),
            (&Type::FLOAT4, _)
                if let Ok(float) = f32::from_sql(ty, raw)
                    && float.is_finite() =>
            {
                out.serialize_f32(float)
            }
            (&Type::FLOAT8, _)
                if let Ok(float) = f64::from_sql(ty, raw)
                    && float.is_finite() =>
            {
                out.serialize_f64(float)
            }
            (&Type::JSON | &Type::JSONB, _) => {
                RawValue::from_string(text()?).map_err(S::Error::custom)?.serialize(out)
            }
            (&Type::TIMESTAMP | &Type::TIMESTAMPTZ, _) => {
                out.serialize_str(&text()?.replacen(' ', "T", 1).replace("+00", "+00:00"))
            }
            (_, Kind::Array(element)) => {
                let (lengths, all) = array::dimensions(raw).ok_or_else(unknown)?;
                let elements =
                    Vec::from_iter(all.into_iter().map(|raw| Value::from_column(element, raw)));
                Nested { column, lengths: &lengths, elements: &elements }.serialize(out)
            }
            (_, Kind::Multirange(_)) => {
                let (list, all) =
                    ranges_of(ty).zip(range_format::read_multirange(raw)).ok_or_else(unknown)?;
                let ranges = Vec::from_iter(
                    all.into_iter().map(|raw| Value::from_wire(element_or_self(list).clone(), raw)),
                );
                Nested { column, lengths: &[], elements: &ranges }.serialize(out)
            }
            (_, Kind::Composite(fields)) => {
                let Record(values) = Record::from_sql(ty, raw).map_err(S::Error::custom)?;
                out.collect_map(
                    fields
                        .iter()
                        .zip(&values)
                        .map(|(field, value)| (field.name(), Serialized { column, value })),
                )
            }
            (&Type::RECORD, _) => {
                let Record(values) = Record::from_sql(ty, raw).map_err(S::Error::custom)?;
                Nested { column, lengths: &[], elements: &values }.serialize(out)
            }
            _ => out.serialize_str(&text()?),
        }
    }
}

impl Serialize for Nested<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Self { column, lengths, elements } = *self;
        match lengths {
            [] | [_] => out.collect_seq(elements.iter().map(|value| Serialized { column, value })),
            [count, lengths @ ..] => {
                let size = elements.len().checked_div(*count).unwrap_or_default().max(1);
                out.collect_seq(elements.chunks(size).map(|elements| Self {
                    column,
                    lengths,
                    elements,
                }))
            }
        }
    }
}
