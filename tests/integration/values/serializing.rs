//! Rows as JSON.

use serde_json::json;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Result, Rows};

use crate::support::expect::assert_holds;
use crate::support::fixture::database;

#[tokio::test]
async fn a_row_is_an_object_in_column_order_with_every_digit() -> Result<()> {
    let test = TestDb::new().await?;
    let query = sql!(
        r#"SELECT 9007199254740993 AS z, 12345678901234567.8901234567 AS a, 0.1::real AS m, NULL AS b,
                  '{"y": 12345678901234567.8901234567, "x": 1}'::json AS json, ARRAY[1.10] AS list"#
    );
    let object = r#"{"z":9007199254740993,"a":"12345678901234567.8901234567","m":0.1,"b":null,"json":{"y": 12345678901234567.8901234567, "x": 1},"list":["1.10"]}"#;
    let rows = test.pool().query(query).await?;
    assert_eq!(serde_json::to_string(&rows[0]).unwrap(), object);
    assert_eq!(serde_json::to_string(&rows).unwrap(), format!("[{object}]"));
    assert_eq!(serde_json::to_value(&rows).unwrap()[0]["a"], "12345678901234567.8901234567");
    assert_eq!(serde_json::to_string(&Rows::default()).unwrap(), "[]");
    Ok(())
}

#[tokio::test]
async fn each_type_is_what_the_server_makes_of_it() -> Result<()> {
    let test =
        database(sql!("CREATE TYPE mood AS ENUM ('glad'); CREATE TYPE pair AS (n int, m mood[])"))
            .await;
    let values = sql!(
        r#"SELECT true AS a, -1::int2 AS b, 0.5::float8 AS c, 'NaN'::real AS d, '-Infinity'::float8 AS e, 'é"' AS f,
                  'glad'::mood AS g, '[1, {"a": null}]'::jsonb AS h, timestamptz '2024-02-29 12:00:00.5+01' AS i,
                  timestamp '2024-02-29 12:00' AS j, 'infinity'::timestamptz AS k, date '2024-02-29' AS l,
                  time '23:59:59.25' AS m, gen_random_uuid() AS n, '10.1.2.3/8'::inet AS o, '\x00ff'::bytea AS p,
                  int4range(1, 3) AS q, '[0:1]={7,NULL}'::int[] AS r, '{{1,2},{3,4},{5,6}}'::int[] AS s,
                  '{}'::text[] AS t, ARRAY[(1, '{"glad"}')::pair, NULL] AS u, 'a'::char(2) AS w,
                  '{12:00:00.5-03:30, 24:00+15:00:01, 00:00Z}'::timetz[] AS x"#
    );
    let tx = test.pool().with_setting("TimeZone", "UTC");
    let mut row: Row =
        tx.fetch_one(sql!("WITH v AS ({..values}) SELECT *, to_jsonb(v) AS whole FROM v")).await?;
    let whole: serde_json::Value = row.get("whole")?;
    row.remove("whole");
    assert_eq!(serde_json::to_value(&row).unwrap(), whole);
    let others =
        sql!("SELECT ROW(1, 'a') AS a, '{[1,3),[5,)}'::int4multirange AS b, interval '1 day' AS c");
    let expected =
        json!([{ "a": [1, "a"], "b": ["[1,3)", "[5,)"], "c": "+0 mons +1 days +00:00:00" }]);
    assert_eq!(serde_json::to_value(tx.query(others).await?).unwrap(), expected);
    Ok(())
}

#[tokio::test]
async fn what_would_be_lost_is_an_error() -> Result<()> {
    let test = TestDb::new().await?;
    for (query, words) in [
        (sql!("SELECT 1 AS id, 2 AS id"), ["`id`", "`AS`"]),
        (sql!("SELECT ARRAY[point(1, 2)] AS places"), ["`places`", "`::text`"]),
    ] {
        let error = serde_json::to_string(&test.pool().query(query).await?).unwrap_err();
        assert_holds(&error.to_string(), &words);
    }
    assert!(serde_json::to_string(&row! { s: "\0" }).is_err());
    Ok(())
}

#[test]
fn a_built_row_is_serialized_as_a_fetched_one() {
    #[derive(SqlType)]
    struct Pair {
        n: u64,
        s: Option<String>,
    }

    let row = row! { pairs: [Pair { n: 1, s: None }], big: u64::MAX };
    let expected = json!({ "pairs": [{ "n": 1, "s": null }], "big": "18446744073709551615" });
    assert_eq!(serde_json::to_value(&row).unwrap(), expected);
}
