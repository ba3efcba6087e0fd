//! A struct's fields as a value of one of the server's composite types, matched by name.

use postgres_types::{Field, Kind, Type};

use super::encoded::{Encoded, Unfit};
use crate::value::fault::ValueFault;
use crate::value::repr::{Composite, Value};
use crate::value::wire::record;
use crate::value::wire::sql_type::{base_type, element_or_self, is_number, sql_name};

/// It is text if any field is, since the server parses only the whole.
pub(super) fn to_composite<'a>(own: &Composite, column: &Type) -> Result<Encoded<'a>, Unfit> {
    let (rust, ty) = (&*own.name, base_type(column));
    let Kind::Composite(fields) = ty.kind() else {
        return Err(ValueFault::NoComposite { own: rust.into(), expected: sql_name(column) }.into());
    };
    if let Some((field, _)) =
        own.fields.iter().find(|(name, _)| fields.iter().all(|it| it.name() != *name))
    {
        let known =
            fields.iter().map(|it| format!("`{}`", it.name())).collect::<Vec<_>>().join(", ");
        return Err(ValueFault::FieldNotInType { rust, field, ty: ty.name(), known }.into());
    }
    let mut encoded = Vec::with_capacity(fields.len());
    for field in fields {
        let Some((_, value)) = own.fields.iter().find(|(name, _)| *name == field.name()) else {
            return Err(
                ValueFault::FieldNotInStruct { rust, field: field.name(), ty: ty.name() }.into()
            );
        };
        encoded.push(to_field(value, field).map_err(|why| unfit(rust, field, why))?);
    }
    if !encoded.iter().any(|it| matches!(it, Encoded::Text(_))) {
        let raw =
            fields.iter().zip(&encoded).map(|(field, it)| (field.type_().oid(), it.as_binary()));
        return Ok(Encoded::Binary(record::write(raw).into()));
    }
    let texts = fields.iter().zip(encoded).map(|(field, it)| {
        it.into_text(field.type_())
            .ok_or_else(|| unfit(rust, field, ValueFault::NoTextForm.to_string()))
    });
    Ok(Encoded::Text(record::literal(&texts.collect::<Result<Vec<_>, _>>()?).into()))
}

pub(super) fn to_composites<'a>(items: &[Value], column: &Type) -> Result<Encoded<'a>, Unfit> {
    match base_type(column).kind() {
        Kind::Array(element) if matches!(base_type(element).kind(), Kind::Composite(_)) => {
            let encoded = items.iter().map(|item| item.to_column(element));
            Encoded::array(encoded.collect::<Result<_, _>>()?, element)
        }
        _ => Err(ValueFault::NoCompositeArray { expected: sql_name(column) }.into()),
    }
}

/// The server would not name the field that it refuses, so whatever can be is refused here.
fn to_field<'a>(value: &'a Value, field: &Field) -> Result<Encoded<'a>, String> {
    let ty = field.type_();
    let fault = match value.to_column(ty) {
        Ok(Encoded::Text(_)) if is_number(element_or_self(value.ty())) => {
            ValueFault::OutOfRange { ty }
        }
        Ok(encoded) => return Ok(encoded),
        Err(Unfit::Refused(why)) => return Err(why),
        Err(Unfit::Lossy) => ValueFault::LossyField { own: value.type_name(), field: sql_name(ty) },
        Err(Unfit::NeedsCast) => {
            ValueFault::OtherFieldType { own: value.type_name(), field: sql_name(ty) }
        }
    };
    Err(fault.to_string())
}

fn unfit(rust: &str, field: &Field, why: String) -> Unfit {
    ValueFault::InField { rust, field: field.name(), why: &why }.into()
}
