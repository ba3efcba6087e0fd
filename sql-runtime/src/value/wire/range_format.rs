//! The wire format of ranges and multiranges, and their text.

use std::ops::Bound;

use postgres_types::{Kind, Type};

use super::array;
use super::sql_type::{base_type, is_integer, is_number};

const EMPTY: u8 = 1;
/// The flags of the lower bound. Those of the upper bound are each one bit higher.
const INCLUDED: u8 = 2;
const UNBOUNDED: u8 = 8;

/// `None` is the empty range.
pub(crate) type Bounds<T> = Option<(Bound<T>, Bound<T>)>;

pub(crate) fn element(ty: &Type) -> Option<&Type> {
    match ty.kind() {
        Kind::Range(element) => Some(element),
        _ => None,
    }
}

/// Whether a range keeps its meaning when its bounds change type. Integers and dates are discrete,
/// so `(1.0, 2.0)` cannot become a range of integers.
pub(crate) fn is_convertible(from: &Type, to: &Type) -> bool {
    let (from, to) = (base_type(from), base_type(to));
    from == to
        || (is_number(from) && is_number(to) && (is_integer(from) || !is_integer(to)))
        || (*from == Type::TIMESTAMPTZ && *to == Type::TIMESTAMP)
}

pub(crate) fn try_map<T, U, E>(
    bounds: Bounds<T>,
    convert: impl Fn(T) -> Result<U, E>,
) -> Result<Bounds<U>, E> {
    let one = |bound| {
        Ok(match bound {
            Bound::Included(value) => Bound::Included(convert(value)?),
            Bound::Excluded(value) => Bound::Excluded(convert(value)?),
            Bound::Unbounded => Bound::Unbounded,
        })
    };
    bounds.map(|(start, end)| Ok((one(start)?, one(end)?))).transpose()
}

/// `None` if it is malformed.
pub(crate) fn read(raw: &[u8]) -> Option<Bounds<&[u8]>> {
    let (&flags, mut rest) = raw.split_first()?;
    if flags & EMPTY != 0 {
        return Some(None);
    }
    let mut bound = |side: u8| {
        if flags & (UNBOUNDED << side) != 0 {
            return Some(Bound::Unbounded);
        }
        let size = u32::from_be_bytes(rest.split_off(..4)?.try_into().ok()?);
        let value = rest.split_off(..size.try_into().ok()?)?;
        let is_included = flags & (INCLUDED << side) != 0;
        Some(if is_included { Bound::Included(value) } else { Bound::Excluded(value) })
    };
    Some(Some((bound(0)?, bound(1)?)))
}

pub(crate) fn write(bounds: Bounds<impl AsRef<[u8]>>) -> Vec<u8> {
    let Some((start, end)) = bounds else { return vec![EMPTY] };
    let mut bytes = vec![0];
    for (side, bound) in [(0, start), (1, end)] {
        match bound {
            Bound::Included(_) => bytes[0] |= INCLUDED << side,
            Bound::Unbounded => bytes[0] |= UNBOUNDED << side,
            Bound::Excluded(_) => {}
        }
        if let Bound::Included(value) | Bound::Excluded(value) = bound {
            let size = u32::try_from(value.as_ref().len()).unwrap_or(u32::MAX);
            bytes.extend_from_slice(&size.to_be_bytes());
            bytes.extend_from_slice(value.as_ref());
        }
    }
    bytes
}

/// A range as text, from its bounds as text.
pub(crate) fn literal(bounds: Bounds<String>) -> String {
    let Some((start, end)) = bounds else { return "empty".into() };
    let text = |bound: &Bound<String>| match bound {
        Bound::Included(text) | Bound::Excluded(text) => {
            let is_plain =
                text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.".contains(&byte));
            if is_plain && !text.is_empty() {
                return text.clone();
            }
            String::from_utf8_lossy(&array::quoted(text.as_bytes())).into_owned()
        }
        Bound::Unbounded => String::new(),
    };
    let open = if matches!(start, Bound::Included(_)) { '[' } else { '(' };
    let close = if matches!(end, Bound::Included(_)) { ']' } else { ')' };
    format!("{open}{},{}{close}", text(&start), text(&end))
}

/// The ranges of a multirange. `None` if it is malformed.
pub(crate) fn read_multirange(raw: &[u8]) -> Option<Vec<&[u8]>> {
    let (mut rest, mut ranges) = (raw.get(4..)?, Vec::new());
    while !rest.is_empty() {
        let size = u32::from_be_bytes(rest.split_off(..4)?.try_into().ok()?);
        ranges.push(rest.split_off(..size.try_into().ok()?)?);
    }
    Some(ranges)
}

pub(crate) fn write_multirange(ranges: &[Vec<u8>]) -> Vec<u8> {
    let word = |size: usize| u32::try_from(size).unwrap_or(u32::MAX).to_be_bytes();
    let mut bytes = word(ranges.len()).to_vec();
    for range in ranges {
        bytes.extend_from_slice(&word(range.len()));
        bytes.extend_from_slice(range);
    }
    bytes
}
