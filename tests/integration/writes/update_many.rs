//! `update_many`.

use std::sync::{Arc, Mutex};

use sqltag::mock::ScriptedClient;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Borrowed, ErrorKind, Hooked, MockClient, Result, Rows};

use crate::support::expect::Fails;
use crate::support::fixture::{begin, database, driver};
use crate::support::lockstep::Lockstep;
use crate::support::only_sql::OnlySql;

async fn table(rows: i32) -> TestDb {
    let test = database(sql!(
        "CREATE EXTENSION citext;
         CREATE TABLE t (id int PRIMARY KEY, a int DEFAULT 0 CHECK (a >= 0), b text DEFAULT 'old', tenant int DEFAULT 1,
                         name citext GENERATED ALWAYS AS ('k' || id::text) STORED, price numeric)"
    ))
    .await;
    let fill = sql!("INSERT INTO t (id, price) SELECT n, n FROM generate_series(0, {rows} - 1) n");
    test.pool().execute(fill).await.unwrap();
    test
}

/// By arrays, by arrays with listeners, row by row, and row by row with listeners.
fn every_way(test: &TestDb) -> [Box<dyn Client>; 4] {
    let pool = || test.pool().clone();
    let keeping = Hooked::new(pool()).on_updated("t", |_| Ok(())).on_updating("t", |event| {
        event.keep_old_rows(&["id"]);
        Ok(())
    });
    [
        Box::new(pool()),
        Box::new(Hooked::new(pool()).on_saved("t", |_| Ok(()))),
        Box::new(OnlySql(pool())),
        Box::new(keeping),
    ]
}

async fn stored(db: &dyn Client) -> Vec<(i32, String)> {
    db.fetch_all(sql!("SELECT a, b FROM t ORDER BY id")).await.unwrap()
}

fn expected<const N: usize>(rows: [(i32, &str); N]) -> Vec<(i32, String)> {
    rows.map(|(a, b)| (a, b.into())).into()
}

#[tokio::test]
async fn any_number_of_rows_is_written_all_or_none() -> Result<()> {
    let test = table(1101).await;
    for db in every_way(&test) {
        db.execute(sql!("UPDATE t SET a = 0")).await?;
        for size in [0, 1, 2, 16, 1100] {
            let rows = |step: i32| Vec::from_iter((0..size).map(|id| row! { id, a: id + step }));
            assert_eq!(
                db.update_many("t", rows(size), &["id"]).await?,
                u64::from(size.unsigned_abs())
            );
            let bad = [rows(0), vec![row! { id: 1100, a: -1, b: "bad" }]].concat();
            db.update_many("t", bad, &["id"]).await.fails(ErrorKind::CheckViolation, &[]);
            let all = (0..1101).map(|id| (if id < size { id + size } else { 0 }, "old".to_owned()));
            assert_eq!(stored(&*db).await, Vec::from_iter(all));
        }
    }
    Ok(())
}

#[tokio::test]
async fn each_row_sets_its_own_columns_and_nothing_else_changes() -> Result<()> {
    let test = table(5).await;
    for db in every_way(&test) {
        db.execute(sql!("UPDATE t SET a = 0, b = 'old'")).await?;
        let rows = vec![
            row! { id: 0, a: 1 },
            row! { b: "new", id: 1_i64 },
            row! { id: 77, a: 9 },
            row! { a: 2, id: 2 },
            row! { id: 3, b: "both", a: 3 },
        ];
        assert_eq!(db.update_many("t", rows, &["id"]).await?, 4);
        let all = [(1, "old"), (0, "new"), (2, "old"), (3, "both"), (0, "old")];
        assert_eq!(stored(&*db).await, expected(all));
        // No `int` is either of these.
        let absent = vec![row! { id: i64::MAX, a: 9 }, row! { id: None, a: 9 }];
        assert_eq!(db.update_many("t", absent, &["id"]).await?, 0);
        assert_eq!(stored(&*db).await, expected(all));
    }
    Ok(())
}

#[tokio::test]
async fn a_key_is_read_as_the_filter_of_update() -> Result<()> {
    let test = table(4).await;
    test.pool().execute(sql!("UPDATE t SET tenant = nullif(id / 2, 0)")).await?;
    for (db, a) in every_way(&test).into_iter().zip(1..) {
        let shared = vec![row! { tenant: 1, a }, row! { tenant: None, a: a + 10 }];
        assert_eq!(db.update_many("t", shared, &["tenant"]).await?, 4);
        let generated = vec![row! { name: "K0", b: "x" }, row! { name: "k3", b: "y" }];
        assert_eq!(db.update_many("t", generated, &["name"]).await?, 2);
        let pairs = vec![row! { id: 2, tenant: 1, b: "z" }, row! { tenant: 2, id: 3, b: "z" }];
        assert_eq!(db.update_many("t", pairs, &["tenant", "id"]).await?, 1);
        let all = [(a + 10, "x"), (a + 10, "old"), (a, "z"), (a, "y")];
        assert_eq!(stored(&*db).await, expected(all));
    }
    Ok(())
}

#[tokio::test]
async fn a_repeated_key_is_refused_however_it_is_spelled() -> Result<()> {
    let test = table(3).await;
    for db in every_way(&test) {
        for (key, rows) in [
            ("id", vec![row! { id: 1, a: 1 }, row! { id: 1_i64, a: 2 }]),
            ("id", vec![row! { id: 77, a: 1 }, row! { id: 77, a: 1 }]),
            ("id", vec![row! { id: 1, a: 1 }, row! { id: "01", b: "other" }]),
            ("id", vec![row! { id: None, a: 1 }, row! { id: None, a: 2 }]),
            (
                "name",
                vec![
                    row! { name: "k1", a: 1 },
                    row! { name: "k2", a: 1 },
                    row! { name: "K1", a: 2 },
                ],
            ),
            ("price", vec![row! { price: "1.0", a: 1 }, row! { price: 1, a: 2 }]),
        ] {
            let refused = db.update_many("t", rows, &[key]).await;
            let error = refused.fails(ErrorKind::Database, &["`update_many`", "same key", key]);
            assert_eq!(error.code(), Some("21000"));
            assert_eq!(stored(&*db).await, expected([(0, "old"); 3]));
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_row_without_its_key_or_without_a_value_is_refused() -> Result<()> {
    let test = table(3).await;
    let mock: Box<dyn Client> = Box::new(MockClient::new());
    for db in every_way(&test).into_iter().chain([mock]) {
        let refused = async |row: Row, key: &[&str], words: &[&str]| {
            let rows = vec![row! { id: 0, a: 1 }, row];
            db.update_many("t", rows, key).await.fails(ErrorKind::InvalidQuery, words);
        };
        refused(row! { a: 1 }, &["id"], &["index 1", "lacks", "`id`"]).await;
        refused(row! { id: 1 }, &["id"], &["index 1", "nothing to set"]).await;
        refused(row! { id: 1, a: 1 }, &[], &["no key"]).await;
        refused(row! { id: 1, b: "\0" }, &["id"], &["`b`", "NUL"]).await;
    }
    assert_eq!(stored(test.pool()).await, expected([(0, "old"); 3]));
    Ok(())
}

#[tokio::test]
async fn a_failure_midway_keeps_its_transaction_from_committing() -> Result<()> {
    let test = table(3).await;
    // The library refuses the second row, when the first has been written.
    let rows = || vec![row! { id: 0, a: 1 }, row! { id: 1, b: vec!["list"] }];
    let tx = begin(test.pool()).await;
    tx.update_many("t", rows(), &["id"]).await.fails(ErrorKind::InvalidQuery, &["list"]);
    assert!(tx.commit().await.is_err());
    let mut client = driver(&test).await;
    let theirs = client.transaction().await.unwrap();
    theirs.batch_execute("UPDATE t SET a = 5 WHERE id = 2").await.unwrap();
    let failed = Borrowed::new(&theirs).update_many("t", rows(), &["id"]).await;
    failed.fails(ErrorKind::InvalidQuery, &["list"]);
    theirs.commit().await.unwrap();
    assert_eq!(stored(test.pool()).await, expected([(0, "old"), (0, "old"), (5, "old")]));
    Ok(())
}

#[tokio::test]
async fn listeners_hear_each_row_and_then_the_whole() -> Result<()> {
    let test = table(4).await;
    test.pool().execute(sql!("UPDATE t SET tenant = 2 WHERE id = 1")).await?;
    let heard = Arc::new(Mutex::new(Vec::new()));
    let (before, after) = (heard.clone(), heard.clone());
    let hooked = Hooked::new(test.pool())
        .on_updating("t", move |event| {
            before.lock().unwrap().push(format!("{:?} {:?}", event.filter(), event.row()));
            event.row_mut().set("b", "touched");
            event.restrict(sql!("tenant = {1}"));
            Ok(())
        })
        .on_updated("t", move |event| {
            let mut ids = Vec::from_iter(
                event.rows().iter().map(|row| (row.get::<i32>("id").unwrap(), row.len())),
            );
            ids.sort();
            after.lock().unwrap().push(format!("{ids:?}"));
            Ok(())
        });
    let rows = || Vec::from_iter((0..3).map(|id| row! { id, a: 7 }));
    for db in [&hooked as &dyn Client, &Hooked::new(&hooked).on_saved("t", |_| Ok(()))] {
        assert_eq!(db.update_many("t", rows(), &["id"]).await?, 2);
        let each = (0..3).map(|id| format!(r#"row! {{"id": {id}}} row! {{"a": 7}}"#));
        let all = Vec::from_iter(each.chain(["[(0, 6), (2, 6)]".into()]));
        assert_eq!(std::mem::take(&mut *heard.lock().unwrap()), all);
    }
    assert_eq!(
        stored(test.pool()).await,
        expected([(7, "touched"), (0, "old"), (7, "touched"), (0, "old")])
    );
    Ok(())
}

#[tokio::test]
async fn a_listener_may_treat_each_row_in_its_own_way() -> Result<()> {
    let test = table(5).await;
    let db = Hooked::new(test.pool()).on_updating("t", |event| {
        match event.row().get::<i32>("a")? {
            1 => event.restrict(sql!("false")),
            2 => event.filter_mut().set("tenant", 2),
            3 => event.finish(Rows::default().with_affected(10)),
            4 => event.cancel(),
            5 => event.row_mut().set("id", 50),
            _ => {}
        }
        Ok(())
    });
    let update = |values: &[i32]| {
        db.update_many("t", values.iter().zip(0..).map(|(a, id)| row! { id, a }).collect(), &["id"])
    };
    update(&[9, 4]).await.fails(ErrorKind::Vetoed, &[]);
    assert_eq!(update(&[1, 2, 8]).await?, 1);
    assert_eq!(update(&[3, 7]).await?, 11);
    assert_eq!(update(&[5, 6]).await?, 2);
    let all = [(6, "old"), (8, "old"), (0, "old"), (0, "old"), (5, "old")];
    assert_eq!(stored(test.pool()).await, expected(all));
    Ok(())
}

#[tokio::test]
async fn old_rows_are_kept_for_each_row() -> Result<()> {
    let test = table(3).await;
    let changes = Arc::new(Mutex::new(Vec::new()));
    let heard = changes.clone();
    let db = Hooked::new(test.pool())
        .on_updating("t", |event| {
            event.keep_old_rows(&["id"]);
            Ok(())
        })
        .on_updated("t", move |event| {
            for row in event.rows() {
                let old = event.old_row(row).unwrap();
                heard.lock().unwrap().push((old.get::<i32>("id")?, row.get::<i32>("id")?));
            }
            Ok(())
        });
    let rows =
        vec![row! { price: 0, id: 10 }, row! { price: 2, id: 12 }, row! { price: 9, id: 19 }];
    assert_eq!(db.update_many("t", rows, &["price"]).await?, 2);
    assert_eq!(*changes.lock().unwrap(), [(0, 10), (2, 12)]);
    Ok(())
}

#[tokio::test]
async fn its_round_trips_do_not_grow_with_its_rows() -> Result<()> {
    let test = table(500).await;
    let proxy = Lockstep::before(&test).await;
    let rows = || Vec::from_iter((0..500).map(|id| row! { id, a: 1 }));
    let restricted = Hooked::new(proxy.pool()).on_updating("t", |event| {
        event.restrict(sql!("tenant = 1"));
        Ok(())
    });
    for db in [proxy.pool() as &dyn Client, &restricted] {
        db.update_many("t", rows(), &["id"]).await?;
        assert_eq!(proxy.round_trips(db.update_many("t", rows(), &["id"])).await, 2);
    }
    Ok(())
}

#[tokio::test]
async fn both_mocks_take_it() -> Result<()> {
    let rows = || vec![row! { id: 1, a: 5 }, row! { id: 2, b: "x" }];
    let mut mock = MockClient::new();
    let key = vec!["id".to_owned()];
    mock.expect_update_many()
        .with(eq("t"), eq(rows()), eq(key))
        .times(2)
        .returning(|_, _, _| Ok(2));
    assert_eq!(mock.update_many("t", rows(), &["id"]).await?, 2);
    let hooked = Hooked::new(mock).on_updating("t", |_| Ok(()));
    assert_eq!(hooked.update_many("t", rows(), &["id"]).await?, 2);
    let script = ScriptedClient::new()
        .count(sql!("UPDATE t SET a = {} WHERE id = {}", 5, 1), 1)
        .count(sql!("UPDATE t SET b = {} WHERE id = {}", "x", 2), 0);
    assert_eq!(script.update_many("t", rows(), &["id"]).await?, 1);
    Ok(())
}

#[tokio::test]
async fn a_number_of_rows_does_not_change_what_a_key_finds() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (r real, n int); INSERT INTO t VALUES (0.1)")).await;
    let tenth = rust_decimal::Decimal::new(1, 1);
    let alone = test.pool().update("t", row! { n: 1 }, row! { r: tenth }).await?;
    let rows = vec![row! { r: tenth, n: 2 }, row! { r: tenth + tenth, n: 3 }];
    assert_eq!(test.pool().update_many("t", rows, &["r"]).await?, alone);
    Ok(())
}
