//! The wire format of one-dimensional arrays.

use postgres_types::{Kind, Type};

use super::fault::ValueFault;
use super::{Value, convert, labels};

/// The built-in types that values are encoded as, each with its array type.
pub(super) static BUILT_IN: [(Type, Type); 27] = [
    (Type::BOOL, Type::BOOL_ARRAY),
    (Type::INT2, Type::INT2_ARRAY),
    (Type::INT4, Type::INT4_ARRAY),
    (Type::INT8, Type::INT8_ARRAY),
    (Type::FLOAT4, Type::FLOAT4_ARRAY),
    (Type::FLOAT8, Type::FLOAT8_ARRAY),
    (Type::NUMERIC, Type::NUMERIC_ARRAY),
    (Type::TEXT, Type::TEXT_ARRAY),
    (Type::BYTEA, Type::BYTEA_ARRAY),
    (Type::UUID, Type::UUID_ARRAY),
    (Type::TIMESTAMPTZ, Type::TIMESTAMPTZ_ARRAY),
    (Type::TIMESTAMP, Type::TIMESTAMP_ARRAY),
    (Type::DATE, Type::DATE_ARRAY),
    (Type::TIME, Type::TIME_ARRAY),
    (Type::INTERVAL, Type::INTERVAL_ARRAY),
    (Type::JSONB, Type::JSONB_ARRAY),
    (Type::JSON, Type::JSON_ARRAY),
    (Type::INET, Type::INET_ARRAY),
    (Type::OID, Type::OID_ARRAY),
    (Type::CHAR, Type::CHAR_ARRAY),
    (Type::VARCHAR, Type::VARCHAR_ARRAY),
    (Type::INT4_RANGE, Type::INT4_RANGE_ARRAY),
    (Type::INT8_RANGE, Type::INT8_RANGE_ARRAY),
    (Type::NUM_RANGE, Type::NUM_RANGE_ARRAY),
    (Type::TSTZ_RANGE, Type::TSTZ_RANGE_ARRAY),
    (Type::TS_RANGE, Type::TS_RANGE_ARRAY),
    (Type::DATE_RANGE, Type::DATE_RANGE_ARRAY),
];

pub(crate) fn array_of(element: &Type) -> Option<&'static Type> {
    BUILT_IN.iter().find(|(scalar, _)| scalar == element).map(|(_, array)| array)
}

/// The type of a list of such values.
pub(super) fn list_type(element: &Type) -> Option<Type> {
    if labels::is_labelled(element) && matches!(element.kind(), Kind::Enum(_)) {
        return Some(labels::list_of(element));
    }
    array_of(element).cloned()
}

pub(crate) fn element_or_self(ty: &Type) -> &Type {
    match ty.kind() {
        Kind::Array(element) => element,
        _ => ty,
    }
}

/// Builds an array an element at a time.
pub(crate) struct ArrayWriter {
    bytes: Vec<u8>,
    length: i32,
}

impl ArrayWriter {
    pub(crate) fn new(element: &Type) -> Self {
        // One dimension, the NULL flag, the element type, the length, and the lower bound.
        let header = [1, 0, element.oid(), 0, 1];
        Self { bytes: header.iter().flat_map(|word| word.to_be_bytes()).collect(), length: 0 }
    }

    /// Lengths that overflow are far past the size at which a query is refused.
    #[inline]
    pub(crate) fn push(&mut self, element: Option<&[u8]>) {
        self.length = self.length.saturating_add(1);
        let size = element.map_or(-1, |bytes| i32::try_from(bytes.len()).unwrap_or(i32::MAX));
        self.bytes.extend_from_slice(&size.to_be_bytes());
        match element {
            Some(bytes) => self.bytes.extend_from_slice(bytes),
            None => self.bytes[7] = 1,
        }
    }

    pub(crate) fn finish(mut self) -> Vec<u8> {
        self.bytes[12..16].copy_from_slice(&self.length.to_be_bytes());
        self.bytes
    }
}

/// The elements of an array, or `None` if it has several dimensions or is malformed.
pub(super) fn elements(mut raw: &[u8]) -> Option<Vec<Option<&[u8]>>> {
    fn word(raw: &mut &[u8]) -> Option<i32> {
        Some(i32::from_be_bytes(raw.split_off(..4)?.try_into().ok()?))
    }
    let dimensions = word(&mut raw)?;
    raw = raw.get(if dimensions == 0 { 8 } else { 16 }..).filter(|_| dimensions <= 1)?;
    let mut found = Vec::new();
    while !raw.is_empty() {
        found.push(match usize::try_from(word(&mut raw)?) {
            Ok(size) => Some(raw.split_off(..size)?),
            Err(_) => None,
        });
    }
    Some(found)
}

/// Whether an array of at most one dimension is numbered as a list is.
pub(super) fn starts_at_one(raw: &[u8]) -> bool {
    raw.get(16..20).is_none_or(|lower_bound| lower_bound == 1_i32.to_be_bytes())
}

/// An element of an array, or a bound of a range, in quotes.
pub(super) fn quoted(text: &[u8]) -> Vec<u8> {
    let escaped = text
        .iter()
        .flat_map(|&byte| b"\\\"".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
    [b'"'].into_iter().chain(escaped).chain([b'"']).collect()
}

/// An array as text, from its elements as text.
pub(super) fn literal(elements: &[Option<impl AsRef<[u8]>>]) -> Vec<u8> {
    let texts: Vec<_> = elements
        .iter()
        .map(|element| element.as_ref().map_or(b"NULL".to_vec(), |text| quoted(text.as_ref())))
        .collect();
    [b"{", &texts.join(&b',')[..], b"}"].concat()
}

impl Value {
    /// For a value that is known to be an array.
    pub(crate) fn has_several_dimensions(&self) -> bool {
        self.bytes().is_some_and(|raw| elements(raw).is_none())
    }

    /// For a list of wide integers, of which the first of `rest` fits no `bigint`.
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
    pub(super) fn array(null: &Self, items: impl Iterator<Item = Self>) -> Self {
        let mut items = items.peekable();
        let element = match items.peek() {
            Some(first) if null.ty == Type::UNKNOWN => first.ty.clone(),
            _ if null.ty == Type::UNKNOWN => Type::TEXT,
            _ => null.ty.clone(),
        };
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
