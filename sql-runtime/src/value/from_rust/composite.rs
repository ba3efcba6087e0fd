//! What `#[derive(SqlType)]` stands on to write a struct with several fields.

use std::borrow::Cow;
use std::sync::Arc;

use postgres_types::{Field, Kind, Type};

use crate::value::fault::ValueFault;
use crate::value::repr::{Composite, Data, Value};
use crate::value::wire::sql_type::RECORD_LIST;

/// The value of a struct of this name.
pub fn composite(name: Cow<'static, str>, fields: Vec<(Cow<'static, str>, Value)>) -> Value {
    if let Some((field, why)) =
        fields.iter().find_map(|(field, value)| Some((field, value.fault()?)))
    {
        return Value::invalid(ValueFault::InField { rust: &name, field, why });
    }
    Value { ty: Type::RECORD, data: Data::Composite(Arc::new(Composite { name, fields })) }
}

/// The `None` of such a struct.
pub fn null_composite() -> Value {
    Value::null(Type::RECORD)
}

impl Value {
    pub(super) fn composites(items: impl Iterator<Item = Self>) -> Self {
        let items: Arc<[Self]> = items.collect();
        match items.iter().find(|item| item.fault().is_some()) {
            Some(invalid) => invalid.clone(),
            None => Self { ty: RECORD_LIST.clone(), data: Data::Composites(items) },
        }
    }

    /// A composite, or a list of them, as a server would return it whose type has just these fields.
    /// So a row that a test has built reads by the same code as a fetched one.
    pub(crate) fn as_fetched(&self) -> Result<Self, String> {
        if let Some(why) = self.fault() {
            return Err(why.into());
        }
        let ty = common_type(&[self]);
        let encoded = self.to_column(&ty).map_err(|unfit| self.explain(unfit, &ty))?;
        Ok(Self::from_column(&ty, encoded.as_binary()))
    }
}

/// The type that holds all of these values, which come from one Rust type.
fn common_type(values: &[&Value]) -> Type {
    let made_up =
        |name: &str, like: Type, kind| Type::new(name.into(), like.oid(), kind, "sqltag".into());
    // An integer that is too large for a `bigint` is a `numeric`.
    let widest = values.iter().find(|it| matches!(it.ty, Type::NUMERIC | Type::NUMERIC_ARRAY));
    let Some(first) = widest.or(values.iter().find(|it| !it.is_null())) else {
        return made_up("record", Type::RECORD, Kind::Composite(Vec::new()));
    };
    match &first.data {
        Data::Composite(own) => {
            let fields = own.fields.iter().enumerate().map(|(index, (name, _))| {
                let of_each = values.iter().filter_map(|value| match &value.data {
                    Data::Composite(other) => Some(&other.fields.get(index)?.1),
                    _ => None,
                });
                Field::new(name.to_string(), common_type(&Vec::from_iter(of_each)))
            });
            made_up(&own.name, Type::RECORD, Kind::Composite(fields.collect()))
        }
        Data::Composites(_) => {
            let items = values.iter().flat_map(|value| match &value.data {
                Data::Composites(items) => &items[..],
                _ => &[],
            });
            made_up("list", Type::RECORD_ARRAY, Kind::Array(common_type(&Vec::from_iter(items))))
        }
        Data::Opaque(_) => first.fallback_type(),
        _ => first.ty.clone(),
    }
}
