//! Values that a Rust type would take, and get wrong.

use std::net::IpAddr;
use std::time::SystemTime;

use postgres_derive::FromSql;
use rust_decimal::Decimal;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::types::{FromSql, Type};
use sqltag::{ErrorKind, Json, Range, Result};

use crate::support::expect::Fails;

#[derive(Debug, FromSql)]
#[postgres(transparent)]
struct Price(Decimal);

/// `None` is NaN.
#[derive(Debug)]
struct Measured(Option<Decimal>);

impl FromSql<'_> for Measured {
    fn from_sql(ty: &Type, raw: &[u8]) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        Ok(Self((raw[4] != 0xC0).then(|| Decimal::from_sql(ty, raw)).transpose()?))
    }

    sqltag::types::accepts!(NUMERIC);
}

/// Takes any value, as its bytes.
macro_rules! raw_type {
    ($name:ident) => {
        #[derive(Debug)]
        pub struct $name(pub Vec<u8>);

        impl FromSql<'_> for $name {
            fn from_sql(
                _: &Type,
                raw: &[u8],
            ) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
                Ok(Self(raw.into()))
            }

            fn accepts(_: &Type) -> bool {
                true
            }
        }
    };
}

raw_type!(IpAddrRange);

mod own {
    use super::{FromSql, Type};

    raw_type!(Decimal);
}

#[tokio::test]
async fn a_types_name_decides_nothing() -> Result<()> {
    let test = TestDb::new().await?;
    let row: Row = (test.pool())
        .fetch_one(sql!(
            "SELECT '10.1.2.3/8'::inet AS net, n AS long, ARRAY[n] AS list, numrange(0, n) AS range, 1.5 AS short,
                    'NaN'::numeric AS nan
             FROM (SELECT 0.1234567890123456789012345678901 AS n) v"
        ))
        .await?;
    assert_eq!(row.get::<IpAddrRange>("net")?.0[1], 8);
    assert!(!row.get::<own::Decimal>("long")?.0.is_empty());
    assert_eq!(row.get::<Price>("short")?.0, Decimal::new(15, 1));
    assert_eq!(row.get::<Measured>("nan")?.0, None);
    row.get::<Measured>("long").fails(ErrorKind::Conversion, &["28 digits"]);
    row.get::<Price>("nan").fails(ErrorKind::Conversion, &["NaN"]);
    row.get::<Price>("long").fails(ErrorKind::Conversion, &["28 digits"]);
    row.get::<Option<Price>>("long").fails(ErrorKind::Conversion, &["28 digits"]);
    row.get::<Vec<Price>>("list").fails(ErrorKind::Conversion, &["28 digits"]);
    row.get::<Range<Price>>("range").fails(ErrorKind::Conversion, &["28 digits"]);
    Ok(())
}

#[tokio::test]
async fn the_error_names_what_the_type_has_no_room_for() -> Result<()> {
    type Instant = chrono::DateTime<chrono::Utc>;
    let test = TestDb::new().await?;
    let row: Row = (test.pool())
        .fetch_one(sql!(
            "SELECT tstzrange(now(), 'infinity') AS open, '-infinity'::date AS day, time '24:00' AS midnight,
                    ARRAY['infinity'::timestamptz] AS instants, '10.1.2.3/8'::inet AS net"
        ))
        .await?;
    for error in [
        row.get::<Range<Instant>>("open").unwrap_err(),
        row.get::<Range<SystemTime>>("open").unwrap_err(),
        row.get::<Range<jiff::Timestamp>>("open").unwrap_err(),
        row.get::<chrono::NaiveDate>("day").unwrap_err(),
        row.get::<time::Date>("day").unwrap_err(),
        row.get::<Vec<Instant>>("instants").unwrap_err(),
    ] {
        assert!(error.message().contains("it holds `infinity`"), "{error}");
    }
    row.get::<IpAddr>("net").fails(ErrorKind::Conversion, &["netmask", "host("]);
    row.get::<chrono::NaiveTime>("midnight").fails(ErrorKind::Conversion, &["24:00"]);
    Ok(())
}

#[tokio::test]
async fn a_decimal_in_json_keeps_its_digits_or_is_refused() -> Result<()> {
    #[derive(Debug, serde::Deserialize)]
    struct Line {
        price: Decimal,
        share: f64,
    }

    #[derive(Debug, FromRow)]
    struct Order {
        #[sqltag(json)]
        lines: Vec<Line>,
    }

    let test = TestDb::new().await?;
    let order = |price: &str| {
        test.pool().fetch_one::<Order>(sql!(
            "SELECT jsonb_agg(l) AS lines
             FROM (SELECT 1 / 3.0 AS share, {price}::jsonb AS price, 1 / 7.0 AS unread) l"
        ))
    };
    for long in
        ["12345678901234567.8901234567", "123456789012345678901234567", "-0.10000000000000001"]
    {
        order(long).await.fails(ErrorKind::Conversion, &["`lines`", "digits", "::text"]);
        assert_eq!(order(&format!("\"{long}\"")).await?.lines[0].price.to_string(), long);
    }
    for exact in ["19.99", "0.30000000000000004", "9007199254740993", "1.5000000000000000000"] {
        let Line { price, share } = order(exact).await?.lines.remove(0);
        assert_eq!(price, exact.parse().unwrap());
        assert!((share - 1.0 / 3.0).abs() < 1e-15);
    }
    let as_text = order(r#""0.12345678901234567890123456789012345""#).await;
    as_text.fails(ErrorKind::Conversion, &["`lines`", "28 digits"]);
    let text = sql!("SELECT to_json(repeat('1', 40))");
    assert_eq!(test.pool().fetch_scalar::<Json<String>>(text).await?.len(), 40);
    let long = sql!("SELECT to_json(ARRAY[1 / 3.0])");
    test.pool().fetch_scalar::<Json<serde_json::Value>>(long.clone()).await?;
    let decimals = test.pool().fetch_scalar::<Json<Vec<Decimal>>>(long).await;
    decimals.fails(ErrorKind::Conversion, &["digits"]);
    Ok(())
}

#[tokio::test]
async fn a_float_in_json_comes_back_as_it_was_written() -> Result<()> {
    let test = TestDb::new().await?;
    let floats = Json(Vec::from_iter((1..1000).map(|n| f64::from(n) / 7.0)));
    assert_eq!(
        test.pool().fetch_scalar::<Json<Vec<f64>>>(sql!("SELECT {floats}::jsonb")).await?,
        floats
    );
    let small = sql!("SELECT to_jsonb(0.00000000000019389222896)");
    let Json(small): Json<Decimal> = test.pool().fetch_scalar(small).await?;
    assert_eq!(small, Decimal::new(19_389_222_896, 23));
    Ok(())
}
