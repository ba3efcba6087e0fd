//! `upsert_many`.

use std::sync::Arc;

use sqltag::mock::ScriptedClient;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Hooked, MockClient, Result};

use crate::support::expect::Fails;
use crate::support::fixture::{begin, count, database};

async fn table() -> TestDb {
    database(sql!(
        "CREATE EXTENSION citext;
         CREATE TABLE t (key citext UNIQUE, a int CHECK (a >= 0), b text DEFAULT 'new', tenant int DEFAULT 1)"
    ))
    .await
}

/// The pool's own way, and the one that any other client has.
fn both_ways(test: &TestDb) -> [Box<dyn Client>; 2] {
    let hooked = Hooked::new(test.pool().clone()).on_saved("t", |_| Ok(()));
    [Box::new(test.pool().clone()), Box::new(hooked)]
}

fn rows(count: usize, a: i32) -> Vec<Row> {
    (0..count).map(|n| row! { key: format!("k{n}"), a }).collect()
}

#[tokio::test]
async fn any_number_of_rows_is_written_all_or_none() -> Result<()> {
    let test = table().await;
    for db in both_ways(&test) {
        db.execute(sql!("TRUNCATE t")).await?;
        for (size, a) in [0, 1, 15, 16, 9000].into_iter().zip(1..) {
            assert_eq!(db.upsert_many("t", rows(size, a), &["key"]).await?, size as u64);
            let bad = [rows(size, 0), vec![row! { key: "bad", a: -1 }]].concat();
            db.upsert_many("t", bad, &["key"]).await.fails(ErrorKind::CheckViolation, &[]);
            assert_eq!(db.fetch_column::<i32>(sql!("SELECT a FROM t")).await?, vec![a; size]);
        }
        db.upsert_many("t", Vec::new(), &[])
            .await
            .fails(ErrorKind::InvalidQuery, &["no conflict column"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_stored_row_keeps_the_columns_that_the_new_one_lacks() -> Result<()> {
    let test = table().await;
    for db in both_ways(&test) {
        db.execute(sql!(
            "TRUNCATE t; INSERT INTO t VALUES ('x', 1, 'old'), ('y', 1, 'old'), ('z', 1, 'old')"
        ))
        .await?;
        let rows = vec![
            row! { key: "x", a: 2 },
            row! { b: "set", key: "y" },
            row! { key: "z" },
            row! { a: 3, key: "w" },
        ];
        assert_eq!(db.upsert_many("t", rows, &["key"]).await?, 4);
        let all: Vec<String> =
            db.fetch_column(sql!("SELECT concat(key, a, b) FROM t ORDER BY key")).await?;
        assert_eq!(all, ["w3new", "x2old", "y1set", "z1old"]);
    }
    Ok(())
}

#[tokio::test]
async fn two_rows_with_one_key_are_refused_alike_at_every_size() -> Result<()> {
    let test = table().await;
    let large = |n| row! { key: format!("k{n}"), b: "x".repeat(2 << 20) };
    let twin = || row! { key: "K0", a: 1 };
    let batches = [
        [rows(1, 1), vec![twin()]].concat(),
        [rows(20, 1), vec![twin()]].concat(),
        [rows(9000, 1), vec![twin()]].concat(),
        vec![row! { key: "k0" }, twin()],
        (0..18).map(large).chain([row! { key: "K0", b: "" }]).collect(),
    ];
    for db in both_ways(&test) {
        for rows in batches.clone() {
            let error = db
                .upsert_many("t", rows, &["key"])
                .await
                .fails(ErrorKind::Database, &["same key (key)", "keep one"]);
            assert_eq!((error.code(), count(&db, "t").await), (Some("21000"), 0));
        }
    }
    let tx = begin(test.pool()).await;
    tx.upsert_many("t", batches[3].clone(), &["key"])
        .await
        .fails(ErrorKind::Database, &["same key"]);
    tx.commit().await.fails(ErrorKind::RolledBack, &[]);
    Ok(())
}

#[tokio::test]
async fn null_keys_are_the_same_only_where_the_index_says_so() -> Result<()> {
    let test = table().await;
    let rows = || vec![row! { key: None }, row! { key: None, a: 1 }];
    for db in both_ways(&test) {
        assert_eq!(db.upsert_many("t", rows(), &["key"]).await?, 2);
    }
    let strict = sql!("DROP TABLE t; CREATE TABLE t (key int UNIQUE NULLS NOT DISTINCT, a int)");
    if let Err(error) = test.pool().execute(strict).await {
        let version: i32 = test
            .pool()
            .fetch_scalar(sql!("SELECT current_setting('server_version_num')::int"))
            .await?;
        assert!(version < 150_000, "{error}");
        return Ok(());
    }
    for db in both_ways(&test) {
        db.upsert_many("t", rows(), &["key"]).await.fails(ErrorKind::Database, &["same key"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_restriction_holds_for_each_row_and_under_another_hooked() -> Result<()> {
    let test = table().await;
    test.pool()
        .execute(sql!("INSERT INTO t VALUES ('k0', 5, 'old', 1), ('k1', 5, 'old', 2)"))
        .await?;
    fn only_newer<C: Client>(db: C) -> Hooked<C> {
        Hooked::new(db).on_saving("t", |event| {
            let a: i32 = event.row().get("a")?;
            event.restrict(sql!("a < {a}"));
            Ok(())
        })
    }
    let of_tenant = Hooked::new(test.pool()).on_inserting("t", |event| {
        event.restrict(sql!("tenant = 1"));
        Ok(())
    });
    let db = only_newer(Arc::new(of_tenant));
    for rows in [rows(2, 6), vec![row! { key: "new", a: 9 }, row! { key: "k0", a: 4 }]] {
        db.upsert_many("t", rows, &["key"])
            .await
            .fails(ErrorKind::Vetoed, &["nothing was written"]);
    }
    let tx = begin(&only_newer(test.pool())).await;
    tx.upsert_many("t", rows(3, 4), &["key"]).await.fails(ErrorKind::Vetoed, &[]);
    assert!(tx.commit().await.is_err());
    assert_eq!(db.fetch_column::<i32>(sql!("SELECT a FROM t")).await?, [5, 5]);
    assert_eq!(
        db.upsert_many("t", vec![row! { key: "k0", a: 6 }, row! { key: "new", a: 1 }], &["key"])
            .await?,
        2
    );
    Ok(())
}

#[tokio::test]
async fn both_mocks_can_expect_it() -> Result<()> {
    let mut mock = MockClient::new();
    mock.expect_upsert_many()
        .withf(|table, rows, key| table == "t" && rows.len() == 2 && key == &["key"])
        .returning(|_, _, _| Ok(2));
    assert_eq!(
        Hooked::new(mock).on_saving("t", |_| Ok(())).upsert_many("t", rows(2, 1), &["key"]).await?,
        2
    );
    let statement = sql!(
        "INSERT INTO t (key, a) VALUES ({}, {}) ON CONFLICT (key) DO UPDATE SET a = excluded.a",
        "k0",
        1
    );
    assert_eq!(
        ScriptedClient::new().count(statement, 1).upsert_many("t", rows(1, 1), &["key"]).await?,
        1
    );
    Ok(())
}

#[tokio::test]
async fn rows_with_different_columns_are_written_in_order() -> Result<()> {
    let test =
        database(sql!("CREATE TABLE t (id int PRIMARY KEY, parent int REFERENCES t, note text)"))
            .await;
    for db in both_ways(&test) {
        db.execute(sql!("TRUNCATE t")).await?;
        let rows = vec![
            row! { id: 1, parent: None },
            row! { id: 2, parent: 1, note: "x" },
            row! { id: 3, parent: 2 },
        ];
        assert_eq!(db.upsert_many("t", rows, &["id"]).await?, 3);
    }
    Ok(())
}
