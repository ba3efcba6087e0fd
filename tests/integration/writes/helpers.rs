//! `insert`, `insert_many`, `upsert`, `update` and `delete`.

use sqltag::ErrorKind::{self, InvalidQuery};
use sqltag::Result;
use sqltag::prelude::*;

use crate::support::expect::Fails;
use crate::support::fixture::{count, database};

/// Sizes on both sides of the switch from `VALUES` to `unnest`.
const SIZES: [usize; 2] = [2, 50];

#[tokio::test]
async fn insert_returns_the_stored_row() -> Result<()> {
    let test = database(sql!(
        r#"CREATE SCHEMA audit; CREATE TABLE audit.events ("order" int DEFAULT 1, note text DEFAULT 'none')"#
    ))
    .await;
    let insert = |row| test.pool().insert("audit.events", row);
    assert_eq!(insert(row! {}).await?, row! { order: 1, note: "none" });
    assert_eq!(insert(row! { order: 2, note: None }).await?, row! { order: 2, note: None });
    Ok(())
}

#[tokio::test]
async fn insert_many_has_no_row_limit() -> Result<()> {
    let test = database(sql!(
        "CREATE TYPE mood AS ENUM ('glad');
         CREATE TABLE t (a int, b bigint, c text, d bool, e float8, f mood, g jsonb, h date, i text, j int[])"
    ))
    .await;
    let db = test.pool();
    assert_eq!(db.insert_many("t", Vec::new()).await?, 0);
    let row = |n: i32| {
        row! { a: n, b: n, c: "c", d: true, e: 0.5, f: "glad", g: "{}", h: "2024-01-01", i: None, j: [n] }
    };
    assert_eq!(db.insert_many("t", (0..100_000).map(row).collect()).await?, 100_000);
    let stored =
        sql!("SELECT count(DISTINCT a) FROM t WHERE j = ARRAY[a] AND f = 'glad' AND i IS NULL");
    assert_eq!(db.fetch_scalar::<i32>(stored).await?, 100_000);
    Ok(())
}

#[tokio::test]
async fn insert_many_matches_columns_by_name() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (a int DEFAULT 8, b int DEFAULT 9)")).await;
    for size in SIZES {
        for (last, stored) in [
            (row! { b: 2, a: 1 }, (1, Some(2))),
            (row! { b: 2_i64 }, (8, Some(2))),
            (row! { a: "1", b: None }, (1, None)),
            (row! {}, (8, Some(9))),
        ] {
            let rows = [vec![row! { a: 3, b: 4 }; size], vec![last]].concat();
            let returned = test.pool().insert_many_returning("t", rows).await?;
            let expected = [vec![(3, Some(4)); size], vec![stored]].concat();
            assert_eq!(returned.decode::<(i32, Option<i32>)>()?, expected);
        }
        assert_eq!(test.pool().insert_many("t", vec![row! {}; size]).await?, size as u64);
    }
    Ok(())
}

#[tokio::test]
async fn insert_many_stores_nothing_if_its_last_row_is_bad() {
    let test = database(sql!(
        "CREATE DOMAIN short AS varchar(3);
         CREATE TABLE t (n int CHECK (n > 0), v varchar(3), c char(3), d short, l varchar(3)[], b bit(2))"
    ))
    .await;
    for (good, bad) in [
        (row! { n: 1 }, row! { n: 0 }),
        (row! { v: "abc" }, row! { v: "abcd" }),
        (row! { c: "abc" }, row! { c: "abcd" }),
        (row! { d: "abc" }, row! { d: "abcd" }),
        (row! { l: ["abc"] }, row! { l: ["abcd"] }),
        (row! { b: "01" }, row! { b: "011" }),
        (row! { v: "abc" }, row! { v: "a\0" }),
        (row! { v: "abc" }, row! { n: 0 }),
    ] {
        for size in [2, 50, 10_000] {
            let rows = [vec![good.clone(); size], vec![bad.clone()]].concat();
            assert!(test.pool().insert_many("t", rows).await.is_err(), "{bad:?}");
            assert_eq!(count(test.pool(), "t").await, 0, "{bad:?}");
        }
        let tx = test.pool().begin(TransactionOptions::new()).await.unwrap();
        assert_eq!(tx.insert_many("t", vec![good; 50]).await.unwrap(), 50);
    }
}

#[tokio::test]
async fn insert_many_keeps_the_meaning_of_insert() -> Result<()> {
    let test = database(sql!(
        "CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY, n int);
         CREATE FUNCTION twice() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.n = NEW.n * 2; RETURN NEW; END';
         CREATE TRIGGER twice BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION twice();
         ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY small ON t USING (n < 10);
         GRANT ALL ON t TO pg_monitor"
    ))
    .await;
    let db = test.pool().acquire().await?;
    db.execute(sql!("SET ROLE pg_monitor")).await?;
    for size in SIZES {
        let stored = db.insert_many_returning("t", vec![row! { n: 2 }; size]).await?;
        assert_eq!(stored[size - 1].get::<i32>("n")?, 4);
        db.insert_many("t", vec![row! { n: 5 }; size]).await.fails(ErrorKind::Database, &["42501"]);
        db.insert_many("t", vec![row! { id: 5 }; size])
            .await
            .fails(ErrorKind::Database, &["428C9"]);
    }
    Ok(())
}

#[tokio::test]
async fn update_and_delete_never_lose_their_filter() -> Result<()> {
    let test =
        database(sql!("CREATE TABLE t (a int, b int); INSERT INTO t VALUES (1, NULL), (2, 2)"))
            .await;
    let db = test.pool();
    db.update("t", row! { a: 0 }, row! {}).await.fails(InvalidQuery, &["`t`", "filter"]);
    db.update("t", row! {}, row! { a: 1 }).await.fails(InvalidQuery, &["`t`", "set"]);
    db.delete("t", row! {}).await.fails(InvalidQuery, &["`t`", "filter"]);
    assert_eq!(db.update("t", row! { a: 3 }, row! { b: None::<i32> }).await?, 1);
    assert_eq!(db.delete("t", row! { a: 2, b: None }).await?, 0);
    assert_eq!(*db.delete_returning("t", row! { b: None }).await?, [row! { a: 3, b: None }]);
    assert_eq!(
        *db.update_returning("t", row! { b: None }, row! { a: 2 }).await?,
        [row! { a: 2, b: None }]
    );
    Ok(())
}

#[tokio::test]
async fn upsert_always_returns_the_stored_row() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (key text PRIMARY KEY, n int)")).await;
    let upsert = |row| test.pool().upsert("t", row, &["key"]);
    assert_eq!(upsert(row! { key: "a", n: 1 }).await?, row! { key: "a", n: 1 });
    assert_eq!(upsert(row! { key: "a", n: 2 }).await?, row! { key: "a", n: 2 });
    assert_eq!(upsert(row! { key: "a" }).await?, row! { key: "a", n: 2 });
    test.pool().upsert("t", row! { key: "a" }, &[]).await.fails(InvalidQuery, &["conflict"]);
    Ok(())
}

#[tokio::test]
async fn a_float_keeps_its_digits_or_is_refused() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (exact numeric, whole int, small real)")).await;
    let (db, row) = (test.pool(), row! { exact: 12_345.67_f32, whole: 2.0, small: 0.1 });
    db.insert("t", row.clone()).await?;
    db.insert_many("t", vec![row.clone(); 50]).await?;
    db.copy_in("t", [row.clone()]).await?;
    assert_eq!(
        db.fetch_column::<String>(sql!("SELECT DISTINCT t::text FROM t")).await?,
        ["(12345.67,2,0.1)"]
    );
    assert_eq!(db.delete("t", row).await?, 52);
    for size in SIZES {
        db.insert_many("t", vec![row! { whole: 2.5 }; size])
            .await
            .fails(ErrorKind::Database, &["integer"]);
    }
    Ok(())
}
