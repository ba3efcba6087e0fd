//! The range types.

use std::ops::{self, Bound, RangeBounds};

use bytes::BytesMut;
use postgres_types::{FromSql, FromSqlOwned, IsNull, Kind, ToSql, Type, to_sql_checked};

use crate::value::fault::{BoxError, Unreadable};
use crate::value::from_rust::foreign::Foreign;
use crate::value::repr::Value;
use crate::value::to_rust::decode::{can_decode, decode};
use crate::value::wire::range_format;

/// A value of a range column: two bounds, or the empty range. Make one from any of Rust's ranges.
///
/// | `T` | Column |
/// |---|---|
/// | `i16`, `i32`, `i64`, `u32` | `int4range`, `int8range`, `numrange` |
/// | `f32`, `f64`, `Decimal` | `numrange` |
/// | A date | `daterange` |
/// | An instant | `tstzrange`. It is written to a `tsrange` as UTC |
/// | A date and time | `tsrange` |
/// | A newtype of one of these, with `Debug` and `Clone` | The same |
///
/// The server stores integers and dates with the start included and the end excluded, so `1..=4` comes
/// back as `1..5`, and `3..3` as the empty range. It refuses a start that is past the end.
///
/// ```
/// # use sqltag::prelude::*;
/// use sqltag::Range;
///
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let db = test.pool();
/// let (seats, from_three) = (Range::from(1..=4), Range::from(3..));
/// let both: Range<i32> = db.fetch_scalar(sql!("SELECT {seats} * {from_three}")).await?;
/// assert_eq!(both, Range::from(3..5));
/// assert!(both.contains(&4));
/// # Ok(()) }
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Range<T>(Option<(Bound<T>, Bound<T>)>);

impl<T> Range<T> {
    /// The range between two bounds.
    pub const fn new(start: Bound<T>, end: Bound<T>) -> Self {
        Self(Some((start, end)))
    }

    /// The range that holds nothing.
    pub const fn empty() -> Self {
        Self(None)
    }

    /// Whether it is [`empty`](Self::empty). Only the server turns bounds with nothing between them into that.
    pub const fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Its start and its end, or `None` for the empty range.
    pub fn bounds(&self) -> Option<(Bound<&T>, Bound<&T>)> {
        self.0.as_ref().map(|(start, end)| (start.as_ref(), end.as_ref()))
    }

    /// Like [`bounds`](Self::bounds), by value.
    pub fn into_bounds(self) -> Option<(Bound<T>, Bound<T>)> {
        self.0
    }

    /// Whether `item` lies within it.
    pub fn contains(&self, item: &T) -> bool
    where
        T: PartialOrd,
    {
        self.0.as_ref().is_some_and(|bounds| bounds.contains(item))
    }
}

impl<T> From<(Bound<T>, Bound<T>)> for Range<T> {
    fn from((start, end): (Bound<T>, Bound<T>)) -> Self {
        Self::new(start, end)
    }
}

impl<T> From<ops::Range<T>> for Range<T> {
    fn from(range: ops::Range<T>) -> Self {
        Self::new(Bound::Included(range.start), Bound::Excluded(range.end))
    }
}

impl<T> From<ops::RangeInclusive<T>> for Range<T> {
    fn from(range: ops::RangeInclusive<T>) -> Self {
        let (start, end) = range.into_inner();
        Self::new(Bound::Included(start), Bound::Included(end))
    }
}

impl<T> From<ops::RangeFrom<T>> for Range<T> {
    fn from(range: ops::RangeFrom<T>) -> Self {
        Self::new(Bound::Included(range.start), Bound::Unbounded)
    }
}

impl<T> From<ops::RangeTo<T>> for Range<T> {
    fn from(range: ops::RangeTo<T>) -> Self {
        Self::new(Bound::Unbounded, Bound::Excluded(range.end))
    }
}

impl<T> From<ops::RangeToInclusive<T>> for Range<T> {
    fn from(range: ops::RangeToInclusive<T>) -> Self {
        Self::new(Bound::Unbounded, Bound::Included(range.end))
    }
}

impl<T> From<ops::RangeFull> for Range<T> {
    fn from(_: ops::RangeFull) -> Self {
        Self::new(Bound::Unbounded, Bound::Unbounded)
    }
}

impl<T: Foreign> ToSql for Range<T> {
    fn to_sql(&self, ty: &Type, out: &mut BytesMut) -> Result<IsNull, BoxError> {
        let element = range_format::element(ty).ok_or(Unreadable::WrongType)?;
        let encode = |bound: &T| Value::foreign(bound).to_bound(element);
        let bounds = range_format::try_map(self.bounds(), encode)?;
        out.extend_from_slice(&range_format::write(bounds));
        Ok(IsNull::No)
    }

    /// A number that has no range type of its own takes the next wider one.
    fn accepts(ty: &Type) -> bool {
        match ty.kind() {
            Kind::Range(element) if T::accepts(element) => true,
            Kind::Range(Type::INT4) => T::accepts(&Type::INT2),
            Kind::Range(Type::INT8) => T::accepts(&Type::OID),
            Kind::Range(Type::NUMERIC) => T::accepts(&Type::FLOAT4) || T::accepts(&Type::FLOAT8),
            _ => false,
        }
    }

    to_sql_checked!();
}

impl<T: FromSqlOwned> FromSql<'_> for Range<T> {
    fn from_sql(ty: &Type, raw: &[u8]) -> Result<Self, BoxError> {
        let element = range_format::element(ty).ok_or(Unreadable::WrongType)?;
        let bounds = range_format::read(raw).ok_or(Unreadable::DoesNotFit)?;
        Ok(Self(range_format::try_map(bounds, |raw| decode(element, Some(raw)))?))
    }

    fn accepts(ty: &Type) -> bool {
        range_format::element(ty).is_some_and(can_decode::<T>)
    }
}
