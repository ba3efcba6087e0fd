//! Lengths of time as an `interval`. A day is 24 hours, and a month, whose length varies, is refused.

use std::time::Duration;

use postgres_types::Type;

use crate::value::fault::{IntervalFault, Unreadable};
use crate::value::from_rust::native::Native;
use crate::value::from_rust::to_value::NotOwned;
use crate::value::repr::Value;
use crate::value::to_rust::from_column::{Indirect, IndirectElement};
use crate::value::wire::interval::Interval;
use crate::value::wire::time::MICROS_PER_DAY;

/// Drops what is finer than a microsecond.
fn to_value(nanoseconds: i128) -> Value {
    match i64::try_from(nanoseconds / 1000) {
        Ok(micros) => Interval::new(0, 0, micros).value(),
        Err(_) => Value::invalid(IntervalFault::TooLong),
    }
}

/// Whole seconds, rounded down, and the nanoseconds after them.
fn to_parts(interval: Interval) -> Result<(i64, u32), IntervalFault> {
    if interval.months() != 0 {
        return Err(IntervalFault::HasMonths);
    }
    let days = i64::from(interval.days()) * (MICROS_PER_DAY / 1_000_000);
    let micros = interval.microseconds();
    let nanoseconds = u32::try_from(micros.rem_euclid(1_000_000) * 1000).unwrap_or_default();
    Ok((days + micros.div_euclid(1_000_000), nanoseconds))
}

/// `$build` is `None` only for a negative interval: the longest fits every one of these types.
macro_rules! duration {
    ($rust:ty, |$it:ident| $nanoseconds:expr, |$seconds:ident, $rest:ident| $build:expr) => {
        impl Native for $rust {
            fn value(&self) -> Value {
                let $it = self;
                to_value($nanoseconds)
            }

            fn null() -> Value {
                Value::null(Type::INTERVAL)
            }
        }

        impl Indirect for $rust {
            type Carrier = Interval;

            fn convert(interval: Interval) -> Result<Self, Unreadable> {
                let built = to_parts(interval)
                    .and_then(|($seconds, $rest)| $build.ok_or(IntervalFault::NotADuration));
                built.map_err(|why| Unreadable::Other(why.to_string()))
            }
        }

        impl IndirectElement for $rust {}
        impl NotOwned for $rust {}
    };
}

duration!(Duration, |it| it.as_nanos().cast_signed(), |seconds, nanoseconds| {
    u64::try_from(seconds).ok().map(|seconds| Duration::new(seconds, nanoseconds))
});

#[cfg(feature = "chrono")]
duration!(
    chrono::TimeDelta,
    |it| i128::from(it.num_seconds()) * 1_000_000_000 + i128::from(it.subsec_nanos()),
    |seconds, nanoseconds| chrono::TimeDelta::new(seconds, nanoseconds)
);

#[cfg(feature = "time")]
duration!(time::Duration, |it| it.whole_nanoseconds(), |seconds, nanoseconds| {
    Some(time::Duration::new(seconds, nanoseconds.cast_signed()))
});

#[cfg(feature = "jiff")]
duration!(jiff::SignedDuration, |it| it.as_nanos(), |seconds, nanoseconds| {
    Some(jiff::SignedDuration::new(seconds, nanoseconds.cast_signed()))
});
