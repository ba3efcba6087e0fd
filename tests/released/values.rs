//! Values, and the Rust types that become them.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use sqltag::types::{FromSql, FromSqlOwned, ToSql};
use sqltag::{Bindable, Error, Interval, Json, Range, ToValue, Value};

fn json_is_send<T: Send>() {
    implements!(Json<T>: Send);
}

fn json_is_sync<T: Sync>() {
    implements!(Json<T>: Sync);
}

fn json_is_unpin<T: Unpin>() {
    implements!(Json<T>: Unpin);
}

fn json_is_unwind_safe<T: UnwindSafe>() {
    implements!(Json<T>: UnwindSafe);
}

fn json_is_ref_unwind_safe<T: RefUnwindSafe>() {
    implements!(Json<T>: RefUnwindSafe);
}

fn json_is_debug<T: Debug>() {
    implements!(Json<T>: Debug);
}

fn json_is_clone<T: Clone>() {
    implements!(Json<T>: Clone);
}

fn json_is_copy<T: Copy>() {
    implements!(Json<T>: Copy);
}

fn json_is_partial_eq<T: PartialEq>() {
    implements!(Json<T>: PartialEq);
}

fn json_is_eq<T: Eq>() {
    implements!(Json<T>: Eq);
}

fn json_is_default<T: Default>() {
    implements!(Json<T>: Default);
}

fn json_is_deref_mut<T>() {
    implements!(Json<T>: DerefMut);
}

fn json_is_to_sql<T: Serialize + Debug>() {
    implements!(Json<T>: ToSql);
}

fn interval() {
    implements!(Interval: Debug + Clone + Copy + PartialEq + Eq + Hash + Default);
    implements!(Interval: TryFrom<Duration, Error = Error> + Display + ToSql + FromSqlOwned);
    implements!(Interval: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    implements!(Duration: TryFrom<Interval, Error = Error>);
}

const fn interval_new(months: i32, days: i32, microseconds: i64) -> Interval {
    Interval::new(months, days, microseconds)
}

const fn interval_months(this: Interval) -> i32 {
    Interval::months(this)
}

const fn interval_days(this: Interval) -> i32 {
    Interval::days(this)
}

const fn interval_microseconds(this: Interval) -> i64 {
    Interval::microseconds(this)
}

fn value() {
    implements!(Value: Clone + PartialEq + Debug + FromSqlOwned);
    implements!(Value: Send + Sync + Unpin);
    let _: Value = const { Value::NULL };
    let _: fn(&Value) -> bool = Value::is_null;
}

fn value_new<Via>(value: impl ToValue<Via>) -> Value {
    Value::new::<Via>(value)
}

fn json_field<T>(value: T) -> T {
    let Json(inner) = Json(value);
    inner
}

fn json_target<T>(json: &Json<T>) -> &T {
    <Json<T> as Deref>::deref(json)
}

fn json_from_sql<'a, T: Deserialize<'a>>(ty: &sqltag::types::Type, raw: &'a [u8]) {
    let _ = <Json<T> as FromSql<'a>>::from_sql(ty, raw);
}

/// Each type goes into a hole and into a column: bare, borrowed, optional and in a list.
macro_rules! binds {
    ($($ty:ty),* $(,)?) => {$(
        let _ = |one: $ty, optional: Option<$ty>, list: Vec<$ty>, slice: &[$ty], array: [$ty; 2]| {
            let _ = sqltag::sql!("{one} {&one} {optional} {optional.as_ref()}");
            let _ = sqltag::sql!("{list} {&list} {slice} {array}");
            let _ = sqltag::row! { one, borrowed: &one, optional, list, slice, array };
        };
    )*};
}

/// Each type is a `ToValue`, bare and borrowed.
macro_rules! converts {
    ($($ty:ty),* $(,)?) => {$(
        let _ = |value: $ty| [Value::new(&value), Value::new(value)];
    )*};
}

fn types_of_the_standard_library() {
    binds!(bool, i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize, f32, f64);
    binds!(char, &str, String, Box<str>, Arc<str>, Cow<'_, str>, &[u8], Vec<u8>);
    binds!(SystemTime, Duration, IpAddr, Ipv4Addr, Ipv6Addr, Interval, Value);
    converts!(bool, i8, i16, i32, i64, i128, isize, u16, u32, u64, u128, usize, f32, f64);
    converts!(char, &'static str, String, Arc<str>, Cow<'_, str>, Vec<u8>);
    converts!(SystemTime, Duration, IpAddr, Ipv4Addr, Ipv6Addr, Interval, Value);
    converts!(Option<u64>, Vec<u64>, [u64; 2], Option<String>, Vec<String>);
    let _ = |byte: u8, bytes: &[u8]| [Value::new(byte), Value::new(bytes)];
}

fn a_type_that_is_only_written<T: ToSql + Clone + Send + Sync + 'static>() {
    binds!(T);
}

fn a_type_that_is_also_read<T: ToSql + FromSqlOwned + Clone + Send + Sync + 'static>() {
    converts!(T);
    let _ = |optional: Option<&T>, slice: &[T]| [Value::new(optional), Value::new(slice)];
}

fn types_of_features() {
    a_type_that_is_also_read::<chrono::NaiveDate>();
    a_type_that_is_also_read::<chrono::NaiveTime>();
    a_type_that_is_also_read::<chrono::NaiveDateTime>();
    a_type_that_is_also_read::<chrono::DateTime<chrono::Utc>>();
    a_type_that_is_also_read::<chrono::DateTime<chrono::FixedOffset>>();
    a_type_that_is_also_read::<jiff::Timestamp>();
    a_type_that_is_also_read::<jiff::civil::Date>();
    a_type_that_is_also_read::<jiff::civil::Time>();
    a_type_that_is_also_read::<jiff::civil::DateTime>();
    a_type_that_is_also_read::<rust_decimal::Decimal>();
    a_type_that_is_also_read::<serde_json::Value>();
    a_type_that_is_also_read::<Json<Vec<String>>>();
    a_type_that_is_also_read::<time::Date>();
    a_type_that_is_also_read::<time::Time>();
    a_type_that_is_also_read::<time::PrimitiveDateTime>();
    a_type_that_is_also_read::<time::OffsetDateTime>();
    a_type_that_is_also_read::<uuid::Uuid>();
}

fn bindables<T: ToSql + Clone + Send + Sync + 'static>() {
    implements!(T: Bindable);
    implements!(dyn Bindable: Bindable);
}

fn a_type_that_is_only_bindable<T: Bindable>(value: T) {
    let _ = (sqltag::sql!("{value}"), sqltag::row! { value });
}

fn durations_of_features() {
    binds!(chrono::TimeDelta, time::Duration, jiff::SignedDuration);
    converts!(chrono::TimeDelta, time::Duration, jiff::SignedDuration);
}

fn ranges<T: ToSql + FromSqlOwned + Clone + Send + Sync + 'static>() {
    a_type_that_is_only_written::<Range<T>>();
    a_type_that_is_also_read::<Range<T>>();
}
