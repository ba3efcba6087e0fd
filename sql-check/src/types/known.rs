//! From the name of a type that the library knows, to the library's own conversions for it.
//!
//! This table says nothing of what fits. A sample is bound, and a reader is asked, as a program's would be.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, SystemTime};

use sqltag::__private::can_read;
use sqltag::types::Type;
use sqltag::{Interval, Json, Range, SqlType, Value};

use super::rust_type::RustType;

/// How one Rust type is written and read.
#[derive(Clone)]
pub struct Conversion {
    /// NULL if the server chooses the type of its parameter, which `reads` then has to take.
    pub sample: Value,
    pub reads: Arc<dyn Fn(&Type) -> bool + Send + Sync>,
}

/// The conversions of a type, and of a list of it.
#[derive(Clone)]
pub struct Conversions {
    pub one: Conversion,
    pub list: Conversion,
}

struct Known {
    krate: &'static str,
    name: &'static str,
    plain: Conversions,
    range: Option<Conversions>,
}

/// Stands for any enum that derives `SqlType`.
#[derive(Debug, Clone, SqlType)]
enum AnyEnum {
    Label,
}

/// The same, for one with a `#[repr]`.
#[derive(Debug, Clone, SqlType)]
#[repr(u8)]
enum AnyNumberedEnum {
    Label = 1,
}

macro_rules! conversions {
    ($read:ty, $sample:expr) => {
        Conversions {
            one: Conversion {
                sample: sqltag::sql!("{}", $sample).values()[0].clone(),
                reads: Arc::new(can_read::<$read, _>),
            },
            list: Conversion {
                sample: sqltag::sql!("{}", [$sample]).values()[0].clone(),
                reads: Arc::new(can_read::<Vec<$read>, _>),
            },
        }
    };
}

/// `$read` is the type itself, or the nearest readable type for one that can only be written. That
/// stand-in is never used, since a program that reads such a type does not compile.
macro_rules! known {
    ($krate:literal $name:literal $read:ty = $sample:expr) => {
        Known { krate: $krate, name: $name, plain: conversions!($read, $sample), range: None }
    };
    ($krate:literal $name:literal $read:ty = $sample:expr, in ranges) => {
        Known { range: Some(conversions!(Range<$read>, Range::from($sample..))), ..known!($krate $name $read = $sample) }
    };
}

/// The samples are whole numbers and midnights, which fit wherever any value of their type does.
static KNOWN: LazyLock<Vec<Known>> = LazyLock::new(|| {
    let epoch = time::OffsetDateTime::UNIX_EPOCH;
    vec![
        known!("" "bool" bool = true),
        known!("" "i8" i8 = 1_i8),
        known!("" "i16" i16 = 1_i16, in ranges),
        known!("" "i32" i32 = 1_i32, in ranges),
        known!("" "i64" i64 = 1_i64, in ranges),
        known!("" "i128" i128 = 1_i128),
        known!("" "isize" isize = 1_isize),
        known!("" "u8" u8 = 1_u8),
        known!("" "u16" u16 = 1_u16),
        known!("" "u32" u32 = 1_u32, in ranges),
        known!("" "u64" u64 = 1_u64),
        known!("" "u128" u128 = 1_u128),
        known!("" "usize" usize = 1_usize),
        known!("" "f32" f32 = 1_f32, in ranges),
        known!("" "f64" f64 = 1_f64, in ranges),
        known!("" "char" String = '1'),
        known!("" "str" String = "1"),
        known!("std" "String" String = "1"),
        known!("std" "SystemTime" SystemTime = SystemTime::UNIX_EPOCH, in ranges),
        known!("std" "Duration" Duration = Duration::ZERO),
        known!("std" "IpAddr" IpAddr = Ipv4Addr::LOCALHOST),
        known!("std" "Ipv4Addr" IpAddr = Ipv4Addr::LOCALHOST),
        known!("std" "Ipv6Addr" IpAddr = Ipv6Addr::LOCALHOST),
        known!("sqltag" "Interval" Interval = Interval::default()),
        known!("sqltag" "Json" Json<bool> = Json(true)),
        known!("serde_json" "Value" serde_json::Value = serde_json::Value::Null),
        known!("uuid" "Uuid" uuid::Uuid = uuid::Uuid::nil()),
        known!("rust_decimal" "Decimal" rust_decimal::Decimal = rust_decimal::Decimal::ONE, in ranges),
        known!("chrono" "DateTime" chrono::DateTime<chrono::Utc> = chrono::DateTime::UNIX_EPOCH, in ranges),
        known!("chrono" "NaiveDateTime" chrono::NaiveDateTime = chrono::NaiveDateTime::default(), in ranges),
        known!("chrono" "NaiveDate" chrono::NaiveDate = chrono::NaiveDate::default(), in ranges),
        known!("chrono" "NaiveTime" chrono::NaiveTime = chrono::NaiveTime::MIN),
        known!("chrono" "TimeDelta" chrono::TimeDelta = chrono::TimeDelta::zero()),
        known!("jiff" "Timestamp" jiff::Timestamp = jiff::Timestamp::UNIX_EPOCH, in ranges),
        known!("jiff" "DateTime" jiff::civil::DateTime = jiff::civil::datetime(2000, 1, 1, 0, 0, 0, 0), in ranges),
        known!("jiff" "Date" jiff::civil::Date = jiff::civil::date(2000, 1, 1), in ranges),
        known!("jiff" "Time" jiff::civil::Time = jiff::civil::Time::MIN),
        known!("jiff" "SignedDuration" jiff::SignedDuration = jiff::SignedDuration::ZERO),
        known!("time" "OffsetDateTime" time::OffsetDateTime = epoch, in ranges),
        known!("time" "UtcDateTime" time::UtcDateTime = time::UtcDateTime::UNIX_EPOCH, in ranges),
        known!("time" "PrimitiveDateTime" time::PrimitiveDateTime = epoch.date().midnight(), in ranges),
        known!("time" "Date" time::Date = epoch.date(), in ranges),
        known!("time" "Time" time::Time = time::Time::MIDNIGHT),
        known!("time" "Duration" time::Duration = time::Duration::ZERO),
        // The names that later versions of that crate give to two of these.
        known!("time" "PlainDateTime" time::PrimitiveDateTime = epoch.date().midnight(), in ranges),
        known!("time" "SignedDuration" time::Duration = time::Duration::ZERO),
    ]
});

/// The other types whose names the checker goes by.
const CONTAINERS: [&str; 14] = [
    "Option",
    "Vec",
    "Box",
    "Rc",
    "Arc",
    "Cow",
    "Range",
    "Result",
    "Error",
    "Row",
    "TypedStream",
    "PhantomData",
    "Pin",
    "SqlQuery",
];

/// What listeners are given.
#[rustfmt::skip]
pub const EVENTS: [&str; 10] = [
    "Saving", "Inserting", "Updating", "Deleting", "Saved", "Inserted", "Updated", "Deleted", "Committed", "Fetched",
];

pub fn names() -> impl Iterator<Item = &'static str> {
    KNOWN
        .iter()
        .filter(|known| !known.krate.is_empty())
        .map(|known| known.name)
        .chain(CONTAINERS)
        .chain(EVENTS)
}

/// Whether this crate has a type of this name that the checker goes by.
pub fn is_of_crate(krate: &str, name: &str) -> bool {
    let ours = ["Range", "Error", "Row", "TypedStream", "SqlQuery"];
    KNOWN.iter().any(|known| (known.krate, known.name) == (krate, name))
        || (krate == "sqltag" && (ours.contains(&name) || EVENTS.contains(&name)))
}

fn find(ty: &RustType) -> Option<&'static Known> {
    KNOWN.iter().find(|known| ty.is(known.krate, known.name))
}

pub fn conversions(ty: &RustType) -> Option<Conversions> {
    find(ty).map(|known| known.plain.clone())
}

pub fn of_range(bound: &RustType) -> Option<Conversions> {
    find(bound)?.range.clone()
}

pub fn of_enum(is_numbered: bool) -> Conversions {
    match is_numbered {
        true => conversions!(AnyNumberedEnum, AnyNumberedEnum::Label),
        false => conversions!(AnyEnum, AnyEnum::Label),
    }
}

/// A composite or a tuple. Either reads any record, and its fields are judged one by one.
pub fn of_record(sample: &Value) -> Conversions {
    conversions!((bool,), sample)
}

pub fn of_bytes() -> Conversions {
    conversions!(Vec<u8>, vec![1_u8])
}

/// That of the Rust type which is usual for one of the server's.
pub fn of_server_type(ty: &Type) -> Option<Conversion> {
    let name = match *ty {
        Type::INT2 => "i16",
        Type::INT4 => "i32",
        Type::INT8 => "i64",
        Type::FLOAT4 => "f32",
        Type::FLOAT8 => "f64",
        Type::TEXT | Type::VARCHAR => "String",
        Type::JSON | Type::JSONB => "Json",
        _ => return None,
    };
    Some(KNOWN.iter().find(|known| known.name == name)?.plain.one.clone())
}

pub fn of_json() -> Conversions {
    conversions!(Json<bool>, Json(true))
}

/// Whether each known Rust type that reads `old` also reads `new`.
pub fn reads_as_before(old: &Type, new: &Type) -> bool {
    let known = KNOWN.iter().flat_map(|known| [Some(known.plain.clone()), known.range.clone()]);
    let all: Vec<_> =
        known.flatten().chain([of_bytes()]).flat_map(|it| [it.one, it.list]).collect();
    let mut readers = all.iter().filter(|it| (it.reads)(old)).peekable();
    // Two databases give one type different OIDs.
    old.name() == new.name() || (readers.peek().is_some() && readers.all(|it| (it.reads)(new)))
}
