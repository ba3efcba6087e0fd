//! What `#[derive(SqlType)]` stands on to read a struct with several fields. They are read as the
//! columns of a row would be.

use postgres_types::{FromSql, Kind, Type};

use super::{Notes, Repr, Row};
use crate::error::Result;
use crate::value::{BoxError, Record, Unreadable, base_type};

/// Whether the type has fields. That they fit is seen when they are read, so that an error names the field.
pub fn accepts(ty: &Type) -> bool {
    Record::accepts(ty)
}

/// Reads a composite by way of a row of its fields.
pub fn read<T>(ty: &Type, raw: &[u8], from_fields: fn(&Row) -> Result<T>) -> Result<T, BoxError> {
    let Kind::Composite(fields) = base_type(ty).kind() else {
        return Err(Unreadable::Anonymous.into());
    };
    let names = fields.iter().map(|field| field.name().to_owned().into());
    let columns = names.zip(Record::from_sql(ty, raw)?.0).collect();
    let row = Row(Repr::Built(columns, Notes { is_composite: true, ..Notes::default() }));
    from_fields(&row).map_err(|error| Unreadable::Other(error.message().into()).into())
}

/// The position of a field. `None` only if it `has_default`.
pub fn locate(fields: &Row, name: &str, has_default: bool) -> Result<Option<usize>> {
    match fields.find(name)? {
        None if !has_default => Err(fields.no_name(name)),
        position => Ok(position),
    }
}
