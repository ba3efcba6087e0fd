//! The wire format of composites and of anonymous records.

use super::array::quoted;

/// The oid of a field's type, and its bytes or `None` for NULL.
pub(crate) type RawField<'a> = (u32, Option<&'a [u8]>);

/// `None` if it is malformed.
pub(crate) fn fields(mut raw: &[u8]) -> Option<Vec<RawField<'_>>> {
    fn word(raw: &mut &[u8]) -> Option<u32> {
        Some(u32::from_be_bytes(raw.split_off(..4)?.try_into().ok()?))
    }
    let count = word(&mut raw)? as usize;
    let mut found = Vec::with_capacity(count.min(raw.len() / 8));
    for _ in 0..count {
        let oid = word(&mut raw)?;
        found.push(match word(&mut raw)? {
            u32::MAX => (oid, None),
            size => (oid, Some(raw.split_off(..size as usize)?)),
        });
    }
    Some(found)
}

/// Lengths saturate: a query is refused as too large long before they overflow.
pub(crate) fn write<'a>(fields: impl ExactSizeIterator<Item = RawField<'a>>) -> Vec<u8> {
    let word = |size: usize| i32::try_from(size).unwrap_or(i32::MAX);
    let mut bytes = word(fields.len()).to_be_bytes().to_vec();
    for (oid, value) in fields {
        bytes.extend_from_slice(&oid.to_be_bytes());
        bytes.extend_from_slice(&value.map_or(-1, |value| word(value.len())).to_be_bytes());
        bytes.extend_from_slice(value.unwrap_or_default());
    }
    bytes
}

/// A composite as text, from its fields as text.
pub(crate) fn literal(fields: &[Option<impl AsRef<[u8]>>]) -> Vec<u8> {
    let texts =
        fields.iter().map(|field| field.as_ref().map_or(Vec::new(), |text| quoted(text.as_ref())));
    [b"(", &Vec::from_iter(texts).join(&b',')[..], b")"].concat()
}
