//! `Range<T>`.

use std::fmt::Debug;
use std::ops::Bound::{Excluded, Included};
use std::time::{Duration, SystemTime};

use rust_decimal::Decimal;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::types::FromSqlOwned;
use sqltag::{Bindable, ErrorKind, Range, Result};

use crate::support::expect::Fails;
use crate::support::fixture::{config, database};

/// Asserts what the server prints for a range of this type, and that it comes back.
async fn round_trip<T>(db: &Pool, ty: &str, range: impl Into<Range<T>>, printed: &str)
where
    T: FromSqlOwned + PartialEq + Debug + 'static,
    Range<T>: Bindable,
{
    let (range, ty) = (range.into(), SqlQuery::dangerous_raw(ty));
    let query = sql!("SELECT {range}::{..ty}, {range}::{..ty}::text");
    assert_eq!(db.fetch_one::<(Range<T>, String)>(query).await.unwrap(), (range, printed.into()));
}

#[tokio::test]
async fn each_built_in_range_goes_both_ways() -> Result<()> {
    let test = TestDb::new().await?;
    let db = &Pool::new(config(&test).setting("TimeZone", "Asia/Tokyo"));
    let (day, epoch) = (jiff::civil::date(2024, 2, 29), SystemTime::UNIX_EPOCH);
    round_trip(db, "int4range", -1..5, "[-1,5)").await;
    round_trip(db, "int4range", 1_i64.., "[1,)").await;
    round_trip(db, "int8range", ..7_i16, "(,7)").await;
    round_trip(db, "int8range", 1..u32::MAX, "[1,4294967295)").await;
    round_trip::<i32>(db, "int8range", .., "(,)").await;
    round_trip::<i32>(db, "int4range", Range::empty(), "empty").await;
    round_trip(
        db,
        "numrange",
        (Excluded(Decimal::new(150, 2)), Included(Decimal::TEN)),
        "(1.50,10]",
    )
    .await;
    round_trip(db, "numrange", ..=0.1, "(,0.1]").await;
    round_trip(db, "daterange", day.., "[2024-02-29,)").await;
    round_trip(db, "tsrange", ..day.at(1, 2, 3, 0), "(,\"2024-02-29 01:02:03\")").await;
    round_trip(db, "tsrange", epoch.., "[\"1970-01-01 00:00:00\",)").await;
    round_trip(db, "tstzrange", epoch.., "[\"1970-01-01 09:00:00+09\",)").await;
    Ok(())
}

#[tokio::test]
async fn a_range_meets_a_column_of_another_width() -> Result<()> {
    let test = database(sql!(
        "CREATE TYPE floats AS RANGE (subtype = float8);
         CREATE TABLE t (seats int8range, during tsrange, own floats, list int4range[], n int DEFAULT 2)"
    ))
    .await;
    let db = test.pool();
    let (seats, epoch) = (Range::from(1..=4), SystemTime::UNIX_EPOCH);
    let during = Range::from(epoch..epoch + Duration::from_secs(60));
    let stored = db
        .insert("t", row! { seats, during, own: Range::from(0.5..), list: [Range::from(1_i64..2)] })
        .await?;
    assert_eq!((stored.get("seats")?, stored.get("own")?), (Range::from(1..5), Range::from(0.5..)));
    assert_eq!(stored.get::<Vec<Range<i64>>>("list")?, [Range::from(1..2)]);
    assert!(
        db.exists(sql!(
            "SELECT FROM t WHERE seats && {seats} AND during @> {during} AND {seats} @> n"
        ))
        .await?
    );
    assert_eq!(db.delete("t", row! { seats }).await?, 1);
    assert_eq!(row! { seats }, row! { seats: Range::from(1_i64..=4) });
    Ok(())
}

#[tokio::test]
async fn what_would_change_a_range_is_refused() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (small int4range)")).await;
    let db = test.pool();
    db.insert("t", row! { small: Range::from(..1_i64 << 40) })
        .await
        .fails(ErrorKind::InvalidQuery, &["`small`"]);
    db.insert("t", row! { small: Range::new(Excluded(1.0), Excluded(2.0)) })
        .await
        .fails(ErrorKind::Database, &["numrange"]);
    db.insert("t", row! { small: Range::new(Included(2), Included(1)) })
        .await
        .fails(ErrorKind::Database, &["lower bound"]);
    db.insert("t", row! { small: Range::from(None::<i32>..) })
        .await
        .fails(ErrorKind::InvalidQuery, &["Unbounded"]);
    let endless = db.fetch_scalar::<Range<SystemTime>>(sql!("SELECT tstzrange(now(), 'infinity')"));
    endless.await.fails(ErrorKind::Conversion, &["does not fit"]);
    db.fetch_scalar::<Range<i32>>(sql!("SELECT numrange(0.5, 1)"))
        .await
        .fails(ErrorKind::Conversion, &["does not fit"]);
    Ok(())
}

#[tokio::test]
async fn a_multirange_is_a_list_of_ranges() -> Result<()> {
    let test = TestDb::new().await?;
    let db = test.pool();
    db.execute(sql!("CREATE TABLE rooms (free int8multirange, booked int4range)")).await?;
    let free = vec![Range::from(8..), Range::from(1..=2), Range::empty(), Range::from(2..5)];
    let stored = db.insert("rooms", row! { free, booked: Range::from(1..3) }).await?;
    assert_eq!(stored.get::<Vec<Range<u32>>>("free")?, [Range::from(1..5), Range::from(8..)]);
    for condition in [
        sql!("free = {free}"),
        sql!("free && {[Range::from(4..9)]}"),
        sql!("booked <@ {free}"),
        sql!("{free} @> {9}"),
        sql!("NOT isempty({free})"),
        sql!("booked = ANY({[Range::from(1..3)]})"),
    ] {
        assert!(db.exists(sql!("SELECT FROM rooms WHERE {..condition}")).await?, "{condition:?}");
    }
    let none = sql!("SELECT {Vec::<Range<i32>>::new()}::int4multirange");
    assert_eq!(db.fetch_scalar::<Option<Vec<Range<i32>>>>(none).await?, Some(Vec::new()));
    stored.get::<Range<i64>>("free").fails(ErrorKind::Conversion, &["`Vec` of `sqltag::Range`"]);
    let with_null = db.insert("rooms", row! { free: [Some(Range::from(1..2)), None] }).await;
    with_null.fails(ErrorKind::InvalidQuery, &["`free`", "NULL"]);
    assert_eq!(row! { free }.get::<Vec<Range<i32>>>("free")?, free);
    Ok(())
}
