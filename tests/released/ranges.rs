//! `Range`.

use std::fmt::Debug;
use std::hash::Hash;
use std::ops::{self, Bound};
use std::panic::{RefUnwindSafe, UnwindSafe};

use sqltag::Range;
use sqltag::types::{FromSqlOwned, ToSql};

fn range<T>() {
    let _: fn(&Range<T>) -> Option<(Bound<&T>, Bound<&T>)> = Range::bounds;
    let _: fn(Range<T>) -> Option<(Bound<T>, Bound<T>)> = Range::into_bounds;
    let _: fn((Bound<T>, Bound<T>)) -> Range<T> = Range::from;
    let _: fn(ops::Range<T>) -> Range<T> = Range::from;
    let _: fn(ops::RangeInclusive<T>) -> Range<T> = Range::from;
    let _: fn(ops::RangeFrom<T>) -> Range<T> = Range::from;
    let _: fn(ops::RangeTo<T>) -> Range<T> = Range::from;
    let _: fn(ops::RangeToInclusive<T>) -> Range<T> = Range::from;
    let _: fn(ops::RangeFull) -> Range<T> = Range::from;
}

const fn range_new<T>(start: Bound<T>, end: Bound<T>) -> Range<T> {
    Range::new(start, end)
}

const fn range_empty<T>() -> Range<T> {
    Range::empty()
}

const fn range_is_empty<T>(this: &Range<T>) -> bool {
    Range::is_empty(this)
}

fn range_contains<T: PartialOrd>(this: &Range<T>, item: &T) -> bool {
    Range::contains(this, item)
}

/// A range has each of these traits if its bounds have that one alone.
macro_rules! follows_its_bounds {
    ($($name:path),*) => {$({
        fn follows<T: $name>() {
            implements!(Range<T>: $name);
        }
    })*};
}

fn range_follows_its_bounds() {
    follows_its_bounds!(Debug, Clone, Copy, PartialEq, Eq, Hash, FromSqlOwned);
    follows_its_bounds!(Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
}

fn range_is_to_sql<T: ToSql + Clone + Send + Sync + 'static>() {
    implements!(Range<T>: ToSql);
}
