//! The integers and durations that the driver lacks.

use std::time::Duration;

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result, Value};

use crate::support::expect::Fails;

#[tokio::test]
async fn every_integer_is_read_and_refused_out_of_range() -> Result<()> {
    let test = TestDb::new().await?;
    let db = test.pool();
    assert_eq!(
        db.fetch_scalar::<usize>(sql!("SELECT count(*) FROM generate_series(1, 3)")).await?,
        3
    );
    assert_eq!(
        db.fetch_column::<Option<u8>>(sql!("VALUES (255), (NULL)")).await?,
        [Some(255), None]
    );
    let row: Row = db
        .fetch_one(sql!(
            "SELECT {u64::MAX}, {u128::MAX}, {i128::MIN}, 2.0::float8, ARRAY[1, NULL], 7.00"
        ))
        .await?;
    assert_eq!((row.get(0)?, row.get(1)?, row.get(2)?), (u64::MAX, u128::MAX, i128::MIN));
    assert_eq!((row.get(3)?, row.get(4)?, row.get(5)?), (2_u16, vec![Some(1_u64), None], 7_u64));
    for number in
        [sql!("-1"), sql!("65536"), sql!("1.5"), sql!("'NaN'::numeric"), sql!("0.5::real")]
    {
        db.fetch_scalar::<u16>(sql!("SELECT {..number}"))
            .await
            .fails(ErrorKind::Conversion, &["`u16`", "does not fit"]);
    }
    let wide = vec![Some(1), None, Some(u64::MAX), Some(2)];
    assert_eq!(db.fetch_scalar::<Vec<Option<u64>>>(sql!("SELECT {wide}")).await?, wide);
    assert_eq!(row! { hash: [1_u8, 2] }.get::<[u8; 2]>(0)?, [1, 2]);
    row! { hash: [1_u8] }.get::<[u8; 2]>(0).fails(ErrorKind::Conversion, &["1 bytes"]);
    row.get::<u64>(1).fails(ErrorKind::Conversion, &["does not fit"]);
    row! { n: "7" }.get::<u64>(0).fails(ErrorKind::Conversion, &["(text) as `u64`"]);
    Ok(())
}

#[tokio::test]
async fn durations_go_both_ways_and_months_are_refused() -> Result<()> {
    let test = TestDb::new().await?;
    let db = test.pool();
    for micros in [0, 1, -1, -1_500_000, 90_000_000_001, i64::MIN / 2] {
        let by_chrono = chrono::TimeDelta::microseconds(micros);
        let by_time = time::Duration::microseconds(micros);
        let by_jiff = jiff::SignedDuration::from_micros(micros);
        let row: Row = db
            .fetch_one(sql!(
                "SELECT {by_chrono}, {Some(by_time)}, {[by_jiff]}, {Value::new(by_jiff)}"
            ))
            .await?;
        assert_eq!(
            (row.get(0)?, row.get(1)?, row.get(2)?),
            (by_jiff, Some(by_chrono), vec![by_time])
        );
        assert_eq!(row.get::<sqltag::Interval>(3)?.microseconds(), micros);
    }
    let row: Row = db
        .fetch_one(sql!("SELECT '1 day -1 hour'::interval, '-1 s'::interval, '1 month'::interval"))
        .await?;
    assert_eq!(row.get::<Duration>(0)?, Duration::from_secs(23 * 3600));
    row.get::<Duration>(1).fails(ErrorKind::Conversion, &["negative", "`Interval`"]);
    let words = ["months", "`Interval`"];
    row.get::<Duration>(2).fails(ErrorKind::Conversion, &words);
    row.get::<chrono::TimeDelta>(2).fails(ErrorKind::Conversion, &words);
    row.get::<time::Duration>(2).fails(ErrorKind::Conversion, &words);
    row.get::<jiff::SignedDuration>(2).fails(ErrorKind::Conversion, &words);
    db.query(sql!("SELECT {chrono::TimeDelta::MIN}"))
        .await
        .fails(ErrorKind::InvalidQuery, &["too long"]);
    Ok(())
}
