//! Each type both ways, at its edges.

use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use postgres_derive::{FromSql, ToSql};
use serde::{Deserialize, Serialize};
use sqltag::ErrorKind::{Conversion, InvalidQuery};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Interval, Json};

use crate::support::expect::Fails;
use crate::support::fixture::database;

/// Reads each constant and binds each value: alone, as NULL, in an array, and through the helpers.
macro_rules! both_ways {
    ($test:expr, $sql:literal as $rust:ty: $($constant:literal => $value:expr),+ $(,)?) => {{
        let (db, ty) = ($test.pool(), sql!($sql));
        db.execute(sql!("DROP TABLE IF EXISTS t; CREATE TABLE t (n serial, v {..ty})")).await.unwrap();
        let cases: Vec<(&str, Option<$rust>)> = vec![$(($constant, Some($value)),)+ ("", None)];
        let shown = |value: &dyn std::fmt::Debug| format!("{value:?}");
        for (text, value) in &cases {
            let constant = if value.is_some() { fragment::literal(text) } else { sql!("NULL") };
            let constant = sql!("{..constant}::{..ty}");
            let list = vec![value.clone(), None];
            let (read, read_list, same, same_list): (Option<$rust>, Vec<Option<$rust>>, bool, bool) = db
                .fetch_one(sql!(
                    "SELECT {..constant}, ARRAY[{..constant}, NULL],
                            {value}::{..ty}::text IS NOT DISTINCT FROM {..constant}::text,
                            {list}::{..ty}[]::text = ARRAY[{..constant}, NULL]::text"
                ))
                .await
                .unwrap();
            assert_eq!((shown(&read), shown(&read_list)), (shown(value), shown(&list)));
            assert!(same && same_list, "{} {text}", $sql);
            assert_eq!(shown(&row! { value }.get::<Option<$rust>>(0).unwrap()), shown(value));
        }
        let values: Vec<_> = cases.into_iter().map(|(_, value)| value).cycle().take(40).collect();
        let rows: Vec<_> = values.iter().map(|v| row! { v }).collect();
        db.insert_many("t", rows.clone()).await.unwrap();
        db.copy_in("t", rows).await.unwrap();
        let stored: Vec<Option<$rust>> = db.fetch_column(sql!("SELECT v FROM t ORDER BY n")).await.unwrap();
        assert_eq!(shown(&stored), shown(&[values.clone(), values].concat()));
    }};
}

#[tokio::test]
async fn numbers() {
    let test = TestDb::new().await.unwrap();
    both_ways!(test, "boolean" as bool: "t" => true, "f" => false);
    both_ways!(test, "smallint" as i16: "-32768" => i16::MIN, "32767" => i16::MAX);
    both_ways!(test, "integer" as i32: "-2147483648" => i32::MIN, "0" => 0);
    both_ways!(test, "bigint" as i64: "9223372036854775807" => i64::MAX);
    both_ways!(test, "bigint" as u32: "4294967295" => u32::MAX);
    both_ways!(test, "real" as f32: "NaN" => f32::NAN, "-Infinity" => f32::NEG_INFINITY, "0.1" => 0.1);
    both_ways!(test, "float8" as f64:
        "NaN" => f64::NAN, "Infinity" => f64::INFINITY, "-0" => -0.0, "1.7976931348623157e308" => f64::MAX);
    both_ways!(test, "numeric" as String:
        "NaN" => "NaN".into(), "-Infinity" => "-Infinity".into(), "1e-7" => "0.0000001".into(), "0.00" => "0.00".into());
    both_ways!(test, "numeric" as rust_decimal::Decimal:
        "79228162514264337593543950335" => rust_decimal::Decimal::MAX, "-1.50" => "-1.50".parse().unwrap());
}

#[tokio::test]
async fn text_bytes_and_addresses() {
    let test = TestDb::new().await.unwrap();
    both_ways!(test, "text" as String: "" => String::new(), "NULL" => "NULL".into(), "ß\\\"{,}\t\n" => "ß\\\"{,}\t\n".into());
    both_ways!(test, "varchar(3)" as String: "abc" => "abc".into());
    both_ways!(test, "bytea" as Vec<u8>: "" => vec![], "\\x00ff" => vec![0, 255]);
    both_ways!(test, "inet" as IpAddr: "::1" => "::1".parse().unwrap(), "192.0.2.1" => [192, 0, 2, 1].into());
    both_ways!(test, "inet" as String: "192.0.2.1/24" => "192.0.2.1/24".into());
    both_ways!(test, "uuid" as uuid::Uuid: "ffffffff-ffff-ffff-ffff-ffffffffffff" => uuid::Uuid::max());
}

#[tokio::test]
async fn dates_and_times() {
    let test = TestDb::new().await.unwrap();
    let before_1970 = SystemTime::UNIX_EPOCH - Duration::from_micros(1);
    both_ways!(test, "timestamptz" as SystemTime: "1969-12-31 23:59:59.999999+00" => before_1970);
    both_ways!(test, "timestamp" as SystemTime: "1970-01-01" => SystemTime::UNIX_EPOCH);
    both_ways!(test, "interval" as Interval: "-1 mon +2 days -0.000003 s" => Interval::new(-1, 2, -3));
    both_ways!(test, "date" as String:
        "infinity" => "infinity".into(), "0044-03-15 BC" => "0044-03-15 BC".into(), "2000-02-29" => "2000-02-29".into());

    let day = chrono::NaiveDate::from_ymd_opt(2024, 2, 29).unwrap();
    let moment = day.and_hms_micro_opt(23, 59, 59, 999_999).unwrap();
    both_ways!(test, "date" as chrono::NaiveDate: "2024-02-29" => day);
    both_ways!(test, "time" as chrono::NaiveTime: "23:59:59.999999" => moment.time());
    both_ways!(test, "timestamp" as chrono::NaiveDateTime: "2024-02-29 23:59:59.999999" => moment);
    both_ways!(test, "timestamptz" as chrono::DateTime<chrono::Utc>: "2024-03-01 00:59:59.999999+01" => moment.and_utc());

    both_ways!(test, "date" as time::Date: "9999-12-31" => time::Date::MAX);
    both_ways!(test, "time" as time::Time: "00:00" => time::Time::MIDNIGHT);
    both_ways!(test, "timestamptz" as time::OffsetDateTime: "1970-01-01 00:00+00" => time::OffsetDateTime::UNIX_EPOCH);

    both_ways!(test, "date" as jiff::civil::Date: "9999-12-31" => jiff::civil::Date::MAX);
    both_ways!(test, "timestamp" as jiff::civil::DateTime: "2024-02-29" => jiff::civil::date(2024, 2, 29).at(0, 0, 0, 0));
    both_ways!(test, "timestamptz" as jiff::Timestamp: "1970-01-01 00:00+00" => jiff::Timestamp::UNIX_EPOCH);
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Size {
    width: u8,
}

#[tokio::test]
async fn json() {
    let test = TestDb::new().await.unwrap();
    both_ways!(test, "jsonb" as serde_json::Value:
        "null" => serde_json::Value::Null, "\"a\"" => "a".into(), "[1, {}]" => serde_json::json!([1, {}]));
    both_ways!(test, "json" as Json<Size>: r#"{"width":1}"# => Json(Size { width: 1 }));
    both_ways!(test, "jsonb" as Json<Size>: r#"{"width":255}"# => Json(Size { width: 255 }));
}

#[derive(Debug, Clone, ToSql, FromSql)]
#[postgres(name = "mood", rename_all = "lowercase")]
enum Mood {
    Glad,
    Sad,
}

#[derive(Debug, Clone, ToSql, FromSql)]
#[postgres(name = "item")]
struct Item {
    name: String,
    mood: Option<Mood>,
}

#[tokio::test]
async fn types_of_the_users_own() {
    let test = database(sql!(
        "CREATE TYPE mood AS ENUM ('glad', 'sad'); CREATE TYPE item AS (name text, mood mood);
         CREATE DOMAIN positive AS int CHECK (VALUE > 0)"
    ))
    .await;
    both_ways!(test, "mood" as Mood: "glad" => Mood::Glad, "sad" => Mood::Sad);
    both_ways!(test, "mood" as String: "glad" => "glad".into());
    both_ways!(test, "positive" as i64: "1" => 1);
    both_ways!(test, "item" as Item: "(a,)" => Item { name: "a".into(), mood: None });
}

#[tokio::test]
async fn a_value_that_a_rust_type_cannot_hold_is_an_error() {
    let test = TestDb::new().await.unwrap();
    macro_rules! unreadable {
        ($($constant:literal as $rust:ty),+ $(,)?) => {$(
            let query = sql!("SELECT {..} AS v", sql!($constant));
            test.pool().fetch_scalar::<$rust>(query).await.fails(Conversion, &["`v`"]);
        )+};
    }
    unreadable!(
        "'infinity'::timestamptz" as SystemTime,
        "'infinity'::timestamptz" as chrono::DateTime<chrono::Utc>,
        "'-infinity'::timestamptz" as time::OffsetDateTime,
        "'infinity'::timestamp" as time::PrimitiveDateTime,
        "'infinity'::timestamptz" as jiff::Timestamp,
        "'infinity'::date" as chrono::NaiveDate,
        "'-infinity'::date" as time::Date,
        "'infinity'::date" as jiff::civil::Date,
        "'24:00'::time" as chrono::NaiveTime,
        "'24:00'::time" as time::Time,
        "'24:00'::time" as jiff::civil::Time,
        "'NaN'::numeric" as rust_decimal::Decimal,
        "1e-40" as rust_decimal::Decimal,
        "1e40" as rust_decimal::Decimal,
        "'192.0.2.1/24'::inet" as IpAddr,
        "'{{1},{2}}'::int[]" as Vec<i32>,
        "'{1,NULL}'::int[]" as Vec<i32>,
        "'[]'::jsonb" as Json<Size>,
    );
    test.pool().query(sql!("SELECT {Duration::MAX}")).await.fails(InvalidQuery, &["too long"]);
}

#[tokio::test]
async fn rare_values_read_as_the_server_prints_them() {
    let test = TestDb::new().await.unwrap();
    let version = sql!("SELECT current_setting('server_version_num')::int");
    let mut constants = vec![sql!("''::\"char\""), sql!("'a'::\"char\"")];
    if test.pool().fetch_scalar::<i32>(version).await.unwrap() >= 170_000 {
        constants.extend([sql!("'infinity'::interval"), sql!("'-infinity'::interval")]);
    }
    for constant in constants {
        let query = sql!("SELECT {..constant}, {..constant}::text");
        let (read, printed): (String, String) = test.pool().fetch_one(query).await.unwrap();
        assert_eq!(read, printed);
    }
    let endless = row! { v: Interval::new(i32::MAX, i32::MAX, i64::MAX) };
    assert_eq!(endless.get::<String>("v").unwrap(), "infinity");
}

#[tokio::test]
async fn a_type_of_the_users_is_not_taken_for_one_with_a_similar_name() -> sqltag::Result<()> {
    use sqltag::types::{FromSql, Type, accepts};

    #[derive(Debug, PartialEq)]
    struct IpAddrMask(u8);

    impl FromSql<'_> for IpAddrMask {
        fn from_sql(
            _: &Type,
            raw: &[u8],
        ) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
            Ok(Self(raw[1]))
        }

        accepts!(INET);
    }

    let test = TestDb::new().await?;
    let row: Row = test
        .pool()
        .fetch_one(sql!("SELECT '10.0.0.1/8'::inet a, '{10.0.0.1/8}'::inet[] b"))
        .await?;
    assert_eq!(row.get::<IpAddrMask>("a")?, IpAddrMask(8));
    row.get::<Option<IpAddr>>("a").fails(Conversion, &["does not fit"]);
    row.get::<[IpAddr; 1]>("b").fails(Conversion, &["does not fit"]);
    Ok(())
}
