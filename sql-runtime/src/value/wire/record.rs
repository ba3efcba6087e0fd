//! The wire format of composites and of anonymous records.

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
