//! The `interval` type.

use std::fmt;
use std::time::Duration;

use bytes::{BufMut, BytesMut};
use postgres_types::{FromSql, IsNull, ToSql, Type, accepts, to_sql_checked};

use super::time::{MICROS_PER_DAY, clock};
use crate::error::{Error, Fault};
use crate::value::fault::{BoxError, IntervalFault};

/// An `interval`: months, days and microseconds, which the server keeps apart.
///
/// A [`Duration`] is written and read as an interval too, but cannot hold months.
///
/// ```
/// use std::time::Duration;
/// use sqltag::{Interval, row};
///
/// let age: Interval = row! { age: Duration::from_secs(90) }.get("age")?;
/// assert_eq!(Duration::try_from(age)?, Duration::from_secs(90));
/// # Ok::<(), sqltag::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Interval {
    months: i32,
    days: i32,
    microseconds: i64,
}

impl Interval {
    /// An interval from its three parts, each with its own sign.
    pub const fn new(months: i32, days: i32, microseconds: i64) -> Self {
        Self { months, days, microseconds }
    }

    /// The months, with a year as twelve.
    pub const fn months(self) -> i32 {
        self.months
    }

    /// The days.
    pub const fn days(self) -> i32 {
        self.days
    }

    /// The hours, minutes and seconds, as microseconds.
    pub const fn microseconds(self) -> i64 {
        self.microseconds
    }
}

/// Drops what is finer than a microsecond. Fails past 292,000 years.
impl TryFrom<Duration> for Interval {
    type Error = Error;

    fn try_from(duration: Duration) -> Result<Self, Error> {
        let micros =
            i64::try_from(duration.as_micros()).map_err(|_| IntervalFault::TooLong.into_error())?;
        Ok(Self::new(0, 0, micros))
    }
}

/// Takes a day as 24 hours. Fails for a negative interval, and for months, whose length varies.
impl TryFrom<Interval> for Duration {
    type Error = Error;

    fn try_from(interval: Interval) -> Result<Self, Error> {
        let days = i128::from(interval.days) * i128::from(MICROS_PER_DAY);
        match u64::try_from(days + i128::from(interval.microseconds)) {
            Ok(micros) if interval.months == 0 => Ok(Self::from_micros(micros)),
            _ => Err(IntervalFault::NotADuration.into_error()),
        }
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // From PostgreSQL 17 on, the ends of the range stand for infinity.
        match (self.months, self.days, self.microseconds) {
            (i32::MAX, i32::MAX, i64::MAX) => return f.write_str("infinity"),
            (i32::MIN, i32::MIN, i64::MIN) => return f.write_str("-infinity"),
            _ => {}
        }
        // Every sign is written, since one `IntervalStyle` carries a leading minus on to the rest.
        let time = clock(self.microseconds.unsigned_abs());
        let sign = if self.microseconds < 0 { '-' } else { '+' };
        write!(f, "{:+} mons {:+} days {sign}{time}", self.months, self.days)
    }
}

impl ToSql for Interval {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, BoxError> {
        out.put_i64(self.microseconds);
        out.put_i32(self.days);
        out.put_i32(self.months);
        Ok(IsNull::No)
    }

    accepts!(INTERVAL);
    to_sql_checked!();
}

impl FromSql<'_> for Interval {
    fn from_sql(_: &Type, raw: &[u8]) -> Result<Self, BoxError> {
        let [micros @ .., a, b, c, d, e, f, g, h] = <[u8; 16]>::try_from(raw)?;
        let (days, months) = (i32::from_be_bytes([a, b, c, d]), i32::from_be_bytes([e, f, g, h]));
        Ok(Self::new(months, days, i64::from_be_bytes(micros)))
    }

    accepts!(INTERVAL);
}
