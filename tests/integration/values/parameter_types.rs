//! Values find the type that their place calls for.

use std::borrow::Cow;
use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result, Value};

use crate::support::expect::Fails;
use crate::support::fixture::{database, pool_of_one};

/// Asserts that each condition holds, when it is new to a pool, to a transaction, and when cached.
async fn all_hold(test: &TestDb, conditions: &[SqlQuery]) -> Result<()> {
    let pool = pool_of_one(test);
    let tx = pool_of_one(test).begin(TransactionOptions::new()).await?;
    for db in [&pool as &dyn Client, &tx, &pool] {
        for condition in conditions {
            assert!(db.fetch_scalar::<bool>(sql!("SELECT {..condition}")).await?, "{condition:?}");
        }
    }
    tx.commit().await
}

#[tokio::test]
async fn integers_of_any_width_fit_or_fail() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (small integer, big bigint)")).await;
    let db = test.pool();
    for limit in
        [sql!("{2_i32}"), sql!("{2_u32}"), sql!("{2_u64}"), sql!("{2_usize}"), sql!("{2_u8}")]
    {
        assert_eq!(db.query(sql!("SELECT generate_series(1, 9) LIMIT {..limit}")).await?.len(), 2);
    }
    assert_eq!(db.insert("t", row! { small: 1_i64, big: 2_i32 }).await?, row! { small: 1, big: 2 });
    for row in [row! { small: i64::MAX }, row! { big: u64::MAX }, row! { big: i128::MIN }] {
        db.insert("t", row.clone()).await.fails(ErrorKind::Database, &["out of range"]);
        assert!(db.insert_many("t", vec![row.clone(); 20]).await.is_err());
        assert!(db.copy_in("t", [row]).await.is_err());
    }
    db.query(sql!("SELECT 1 LIMIT {u64::MAX}")).await.fails(ErrorKind::Database, &["out of range"]);
    assert!(!db.exists(sql!("SELECT FROM t WHERE small = {(1_i64 << 32) + 1}")).await?);
    Ok(())
}

#[tokio::test]
async fn the_server_parses_strings() -> Result<()> {
    let test = database(sql!(
        "CREATE EXTENSION citext; CREATE TYPE mood AS ENUM ('glad');
         CREATE DOMAIN code AS text CHECK (VALUE <> '')"
    ))
    .await;
    let db = test.pool();
    for (ty, text) in [
        (sql!("mood"), "glad"),
        (sql!("code"), "a \"b\", c\\"),
        (sql!("citext"), "Ab"),
        (sql!("uuid"), "00000000-0000-0000-0000-000000000001"),
        (sql!("date"), "2024-02-29"),
        (sql!("inet"), "192.0.2.1"),
        (sql!("numeric"), "1.50"),
        (sql!("jsonb"), r#"{"a": 1}"#),
    ] {
        db.execute(sql!("DROP TABLE IF EXISTS t; CREATE TABLE t (one {..ty}, many {..ty}[])"))
            .await?;
        let many = vec![text.to_owned()];
        let row = row! { one: text, many };
        let stored = db.insert("t", row.clone()).await?;
        assert_eq!((stored.get("one")?, stored.get("many")?), (text.to_owned(), many.clone()));
        db.insert_many("t", vec![row.clone(); 20]).await?;
        db.copy_in("t", [row]).await?;
        let found =
            sql!("SELECT FROM t WHERE one = {text} AND many = {many} AND one = ANY({})", many);
        assert_eq!(db.query(found).await?.len(), 22, "{ty:?}");
    }
    Ok(())
}

#[tokio::test]
async fn a_value_works_where_the_server_cannot_tell_its_type() -> Result<()> {
    let test = database(sql!("CREATE TYPE mood AS ENUM ('glad')")).await;
    let (s, strings, none, glad) = ("x", vec!["x".to_owned()], None::<&str>, Some("glad"));
    let (now, doc) = (SystemTime::now(), serde_json::json!({ "k": 1 }));
    all_hold(
        &test,
        &[
            sql!("{1} + {2_i64} = 3"),
            sql!("jsonb_build_object('k', {s}) ->> 'k' = 'x'"),
            sql!("concat('a', {s}) = 'ax'"),
            sql!("(SELECT unnest({strings})) = 'x'"),
            sql!("{s} IS NULL OR 'x'::text = {s}"),
            sql!("{none} IS NULL OR 'x'::text = {none}"),
            sql!("{glad} IS NULL OR 'glad'::mood = {glad}"),
            sql!("concat({s}) = 'x' AND 'glad'::mood = {glad}"),
            sql!("to_jsonb({s}) = '\"x\"'"),
            sql!("{s} || {s} = 'xx'"),
            sql!("repeat({s}, {2_usize}) = 'xx'"),
            sql!("make_interval(days => {1_i64}) = '1 day'"),
            sql!("round({1.25_f64}, 1) = 1.3"),
            sql!("ARRAY[1] && {vec![1_i64]}"),
            sql!("{now} - interval '1 day' < now()"),
            sql!("{now} - {Duration::from_secs(60)} < now()"),
            sql!("date_trunc('day', {now}) <= now()"),
            sql!("{doc} ->> 'k' = '1'"),
            sql!("{doc} @> '{}'"),
            sql!("'[5]'::jsonb -> {0_usize} = '5'"),
            sql!("'2024-01-01'::date + {1_i64} = '2024-01-02'"),
            sql!("{None} IS NULL"),
            sql!("coalesce({none}, {s}) = 'x'"),
        ],
    )
    .await
}

#[tokio::test]
async fn ordinary_rust_values_need_no_wrapper() -> Result<()> {
    let test = TestDb::new().await?;
    let (address, id) = (IpAddr::from([192, 0, 2, 1]), uuid::Uuid::nil());
    all_hold(
        &test,
        &[
            sql!("{} = 'a'", Some("a")),
            sql!("{} = 'a'", &&"a"),
            sql!("{} = 'a'", Cow::Borrowed("a")),
            sql!("{} = ARRAY[1, 2]::bigint[]", &[1_i64, 2][..]),
            sql!("{} = ARRAY['a', 'b']", ["a", "b"]),
            sql!("{} = ARRAY[1, NULL]", vec![Some(1), None]),
            sql!("{} = 'ab'::bytea", &b"ab"[..]),
            sql!("{SystemTime::UNIX_EPOCH} = to_timestamp(0)"),
            sql!("{Duration::from_millis(1500)} = interval '1.5 s'"),
            sql!("{address} = '192.0.2.1'"),
            sql!("{Some(&id)} = ANY({&[id][..]}) AND {&&id} = ANY({vec![&id]})"),
        ],
    )
    .await
}

#[test]
fn functions_take_the_same_values_as_holes() {
    let mut row = Row::new();
    let text = String::from("a");
    row.set("int", 1);
    row.set("size", 2_usize);
    row.set("float", 1.5);
    row.set("str", "a");
    row.set("string", &text);
    row.set("cow", Cow::Borrowed("a"));
    row.set("option", Some(&text));
    row.set("none", None::<i32>);
    row.set("list", vec![text.clone()]);
    row.set("bytes", &b"a"[..]);
    row.set("id", uuid::Uuid::nil());
    row.set("null", Value::NULL);
    let expected = row! {
        int: 1, size: 2, float: 1.5, str: "a", string: "a", cow: "a", option: "a", none: None,
        list: ["a"], bytes: b"a", id: uuid::Uuid::nil(), null: None,
    };
    assert_eq!(row, expected);
}
