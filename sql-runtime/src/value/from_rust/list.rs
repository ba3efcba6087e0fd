//! A list of values as an array.

use postgres_types::{Kind, Type};

use crate::value::fault::ValueFault;
use crate::value::repr::Value;
use crate::value::wire::array::{ArrayWriter, elements};
use crate::value::wire::convert;
use crate::value::wire::sql_type::list_type;

impl Value {
    /// For a value that is known to be an array.
    pub(crate) fn has_several_dimensions(&self) -> bool {
        self.bytes().is_some_and(|raw| elements(raw).is_none())
    }

    /// Rebuilds an array as `numeric[]`, because the first of `rest` does not fit a `bigint`.
    /// `bigints` is the array so far.
    fn wide_array(bigints: &[u8], rest: Vec<Self>) -> Self {
        let first =
            elements(bigints).into_iter().flatten().map(|raw| Self::from_column(&Type::INT8, raw));
        let widened = first.chain(rest).map(|item| match item.bytes() {
            Some(raw) if item.ty == Type::INT8 => Self::from_column(
                &Type::NUMERIC,
                convert::recode(&item.ty, raw, &Type::NUMERIC).as_deref(),
            ),
            _ => item,
        });
        Self::array(&Self::null(Type::NUMERIC), widened.collect::<Vec<_>>().into_iter())
    }

    /// An array of `items`, whose type is that of `null`.
    pub(crate) fn array(null: &Self, items: impl Iterator<Item = Self>) -> Self {
        let mut items = items.peekable();
        let element = match items.peek() {
            Some(first) if null.ty == Type::UNKNOWN => first.ty.clone(),
            _ if null.ty == Type::UNKNOWN => Type::TEXT,
            _ => null.ty.clone(),
        };
        if element == Type::RECORD && items.peek().is_none_or(|first| first.bytes().is_none()) {
            return Self::composites(items);
        }
        let mut writer = ArrayWriter::new(&element);
        while let Some(item) = items.next() {
            if item.fault().is_some() {
                return item;
            }
            if element == Type::INT8 && item.ty == Type::NUMERIC {
                return Self::wide_array(
                    &writer.finish(),
                    [item].into_iter().chain(items).collect(),
                );
            }
            let is_label_among_text = item.ty.oid() == element.oid();
            if !item.is_null() && item.ty != element && !is_label_among_text {
                return Self::invalid(ValueFault::MixedArray {
                    element: &element,
                    other: &item.ty,
                });
            }
            writer.push(item.bytes());
        }
        match list_type(&element) {
            Some(ty) => Self::from_wire(ty, &writer.finish()),
            None if matches!(element.kind(), Kind::Array(_)) => {
                Self::invalid(ValueFault::NestedList)
            }
            None => Self::invalid(ValueFault::NoArrayType { element: element.name() }),
        }
    }
}
