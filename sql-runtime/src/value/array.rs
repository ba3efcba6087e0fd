//! The wire format of one-dimensional arrays.

use postgres_types::{Kind, Type};

use super::Value;
use super::fault::ValueFault;

/// The built-in types that values are encoded as, each with its array type.
pub(super) static BUILT_IN: [(Type, Type); 21] = [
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
];

pub(crate) fn array_of(element: &Type) -> Option<&'static Type> {
    BUILT_IN.iter().find(|(scalar, _)| scalar == element).map(|(_, array)| array)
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

/// An array as text, from its elements as text.
pub(super) fn literal(elements: &[Option<impl AsRef<[u8]>>]) -> Vec<u8> {
    let quoted = |element: &Option<_>| {
        let Some(text): Option<&[u8]> = element.as_ref().map(AsRef::as_ref) else {
            return b"NULL".to_vec();
        };
        let escaped = text
            .iter()
            .flat_map(|&byte| b"\\\"".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
        [b'"'].into_iter().chain(escaped).chain([b'"']).collect()
    };
    [b"{", &elements.iter().map(quoted).collect::<Vec<_>>().join(&b',')[..], b"}"].concat()
}

impl Value {
    /// An array of `items`, whose type is that of `null`.
    pub(super) fn array(null: &Self, items: impl Iterator<Item = Self>) -> Self {
        let mut items = items.peekable();
        let element = match items.peek() {
            Some(first) if null.ty == Type::UNKNOWN => first.ty.clone(),
            _ if null.ty == Type::UNKNOWN => Type::TEXT,
            _ => null.ty.clone(),
        };
        let mut writer = ArrayWriter::new(&element);
        for item in items {
            if item.fault().is_some() {
                return item;
            }
            if !item.is_null() && item.ty != element {
                return Self::invalid(ValueFault::MixedArray {
                    element: &element,
                    other: &item.ty,
                });
            }
            writer.push(item.bytes());
        }
        match array_of(&element) {
            Some(ty) => Self::from_wire(ty.clone(), &writer.finish()),
            None => Self::invalid(ValueFault::NoArrayType { element: element.name() }),
        }
    }
}
