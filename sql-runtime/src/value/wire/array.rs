//! The wire format of arrays. Those that are written have one dimension.

use postgres_types::Type;

use super::sql_type::base_type;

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

    /// Lengths saturate: a query is refused as too large long before they overflow.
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

/// The bytes of each element, or `None` for NULL.
type Elements<'a> = Vec<Option<&'a [u8]>>;

/// The elements of an array, or `None` if it has several dimensions or is malformed.
pub(crate) fn elements(raw: &[u8]) -> Option<Elements<'_>> {
    dimensions(raw).filter(|(lengths, _)| lengths.len() <= 1).map(|(_, elements)| elements)
}

/// The length of each dimension, and all of the elements. `None` if it is malformed.
pub(crate) fn dimensions(mut raw: &[u8]) -> Option<(Vec<usize>, Elements<'_>)> {
    fn word(raw: &mut &[u8]) -> Option<i32> {
        Some(i32::from_be_bytes(raw.split_off(..4)?.try_into().ok()?))
    }
    let (count, _has_null, _element) = (word(&mut raw)?, word(&mut raw)?, word(&mut raw)?);
    let (mut lengths, mut found) = (Vec::new(), Vec::new());
    for _ in 0..count {
        let (length, _lower_bound) = (word(&mut raw)?, word(&mut raw)?);
        lengths.push(length.try_into().ok()?);
    }
    while !raw.is_empty() {
        found.push(match usize::try_from(word(&mut raw)?) {
            Ok(size) => Some(raw.split_off(..size)?),
            Err(_) => None,
        });
    }
    Some((lengths, found))
}

/// The index of the first element, for an array of at most one dimension.
pub(crate) fn lower_bound(raw: &[u8]) -> i32 {
    raw.get(16..20).and_then(|word| word.try_into().ok()).map_or(1, i32::from_be_bytes)
}

/// An element of an array, or a bound of a range, in quotes.
pub(crate) fn quoted(text: &[u8]) -> Vec<u8> {
    let escaped = text
        .iter()
        .flat_map(|&byte| b"\\\"".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
    [b'"'].into_iter().chain(escaped).chain([b'"']).collect()
}

/// An array as text, from its elements as text.
pub(crate) fn literal(element: &Type, elements: &[Option<impl AsRef<[u8]>>]) -> Vec<u8> {
    let texts: Vec<_> = elements
        .iter()
        .map(|element| element.as_ref().map_or(b"NULL".to_vec(), |text| quoted(text.as_ref())))
        .collect();
    let delimiter = if *base_type(element) == Type::BOX { b';' } else { b',' };
    [b"{", &texts.join(&delimiter)[..], b"}"].concat()
}
