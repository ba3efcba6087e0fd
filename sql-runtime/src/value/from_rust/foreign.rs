//! Values of `ToSql` types that this crate does not know by name.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::BytesMut;
use postgres_types::{Format, IsNull, Kind, ToSql, Type};

use crate::value::fault::ValueFault;
use crate::value::repr::{Data, Opaque, Value};
use crate::value::rust_type::RustType;
use crate::value::wire::sql_type::{BUILT_IN, array_of, element_or_self};
use crate::value::wire::{array, convert};

/// A type of the user's, or of another crate, that a value can keep a copy of.
pub trait Foreign: ToSql + Clone + Send + Sync + 'static {}

impl<T: ToSql + Clone + Send + Sync + 'static> Foreign for T {}

impl<T: Foreign> Opaque for T {
    fn sql(&self) -> &dyn ToSql {
        self
    }

    fn accepted<'a>(&self, ty: &'a Type) -> Option<&'a Type> {
        match ty.kind() {
            _ if T::accepts(ty) => Some(ty),
            Kind::Domain(base) => self.accepted(base),
            _ => None,
        }
    }

    fn fallback_type(&self) -> Option<Type> {
        accepted_built_ins::<T>().next().cloned()
    }

    fn copies(&self) -> Vec<Box<dyn Any>> {
        vec![Box::new(self.clone()), Box::new(Some(self.clone()))]
    }

    fn type_name(&self) -> &'static str {
        std::any::type_name::<T>()
    }
}

fn accepted_built_ins<T: ToSql>() -> impl Iterator<Item = &'static Type> {
    BUILT_IN.iter().flat_map(|(scalar, array)| [scalar, array]).filter(|ty| T::accepts(ty))
}

/// The one built-in type that `T` stands for, if it stands for just one.
fn own_type<T: ToSql>() -> Option<&'static Type> {
    let mut accepted = accepted_built_ins::<T>();
    let first = accepted.next()?;
    let is_twin = |other: &Type| {
        matches!(
            (element_or_self(first), element_or_self(other)),
            (&Type::TIMESTAMPTZ, &Type::TIMESTAMP)
                | (&Type::TSTZ_RANGE, &Type::TS_RANGE)
                | (&Type::JSONB, &Type::JSON)
                | (&Type::TEXT, &Type::VARCHAR)
        )
    };
    accepted.all(is_twin).then_some(first)
}

impl Value {
    pub(crate) fn foreign<T: Foreign>(value: &T) -> Self {
        match own_type::<T>() {
            Some(ty) if matches!(value.encode_format(ty), Format::Binary) => {
                Self::encoded(value, ty).with_labels_of(value)
            }
            _ if is_none(value) => Self::NULL,
            _ => Self { ty: Type::UNKNOWN, data: Data::Opaque(Arc::new(value.clone())) },
        }
    }

    pub(crate) fn encoded(value: &impl ToSql, ty: &Type) -> Self {
        let mut out = BytesMut::new();
        // Some date types panic on a value at the edge of their range.
        match catch_unwind(AssertUnwindSafe(|| value.to_sql(ty, &mut out))) {
            Ok(Ok(IsNull::No)) => Self::normalised(ty, Some(&out)),
            Ok(Ok(IsNull::Yes)) => Self::normalised(ty, None),
            Ok(Err(error)) => Self::invalid(error),
            Err(_) => Self::invalid(ValueFault::OutOfRange { ty }),
        }
    }

    /// Makes the driver's encoding match that of `Native`: the driver encodes a `u32` as an `oid`
    /// and an `i8` as a `"char"`, and lets NUL through.
    fn normalised(ty: &Type, raw: Option<&[u8]>) -> Self {
        let element = element_or_self(ty);
        let number = match *element {
            Type::OID => &Type::INT8,
            Type::CHAR => &Type::INT2,
            _ => element,
        };
        let target = if element == ty { number } else { array_of(number).unwrap_or(ty) };
        let Some(raw) = raw else { return Self::null(target.clone()) };
        match *ty {
            Type::TEXT => Self::text(raw),
            Type::TEXT_ARRAY => {
                let items = array::elements(raw).unwrap_or_default();
                let null = Self::null(Type::TEXT);
                Self::array(&null, items.iter().map(|item| item.map_or(Self::NULL, Self::text)))
            }
            _ if target == ty => Self::from_wire(ty.clone(), raw),
            _ => Self::from_column(target, convert::recode(ty, raw, target).as_deref()),
        }
    }
}

/// `Option<T>` cannot be told from `T` by its traits, but it can by its name and its `Debug`.
fn is_none<T: Foreign>(value: &T) -> bool {
    RustType::of::<T>().is_option() && format!("{value:?}") == "None"
}
