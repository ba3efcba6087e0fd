//! Helpers while another program changes their table.

use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::future::{join, try_join_all};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Borrowed, Hooked, Result};

use crate::support::expect::without_hanging;
use crate::support::fixture::{begin, count, database, deadpool, driver, pool_of_one};

async fn table() -> TestDb {
    database(sql!(
        "CREATE TYPE mood AS ENUM ('glad');
         CREATE TABLE t (n int PRIMARY KEY, s text DEFAULT 'new', m mood DEFAULT 'glad')"
    ))
    .await
}

/// Calls each helper that returns rows, and gives a row of each. It leaves the table empty.
async fn every_helper(db: &dyn Client) -> Result<Vec<Row>> {
    let numbered = |numbers: std::ops::Range<i32>| numbers.map(|n| row! { n }).collect();
    let rows = vec![
        db.insert("t", row! { n: 1 }).await?,
        db.upsert("t", row! { n: 1, s: "b" }, &["n"]).await?,
        db.insert_many_returning("t", numbered(2..4)).await?[1].clone(),
        db.insert_many_returning("t", numbered(4..2000)).await?[1995].clone(),
        db.update_returning("t", row! { s: "c" }, row! { n: 1 }).await?[0].clone(),
        db.delete_returning("t", row! { n: 1 }).await?[0].clone(),
    ];
    assert_eq!(db.upsert_many("t", vec![row! { n: 2 }, row! { n: 3, s: "d" }], &["n"]).await?, 2);
    let changes = vec![row! { n: 2, s: "f" }, row! { n: 3, s: "g" }];
    assert_eq!(db.update_many("t", changes, &["n"]).await?, 2);
    let changes = vec![row! { n: 2, m: None }, row! { n: 3, m: None }];
    assert_eq!(db.update_many("t", changes, &["n"]).await?, 2);
    assert_eq!(db.copy_in("t", [row! { n: 1 }]).await?, 1);
    assert_eq!(db.update_where("t", row! { s: "e" }, sql!("n < {3}")).await?, 2);
    assert_eq!(db.delete_where("t", sql!("true")).await?, 1999);
    Ok(rows)
}

fn with_listeners<C: Client>(db: C) -> Hooked<C> {
    Hooked::new(db)
        .on_saving("t", |event| {
            if event.row().contains("s") {
                event.keep_old_rows(&["n"]);
            }
            Ok(())
        })
        .on_saved("t", |_| Ok(()))
        .on_deleted("t", |_| Ok(()))
}

#[tokio::test]
async fn each_helper_returns_the_columns_that_its_table_has_now() -> Result<()> {
    let test = table().await;
    let (other, theirs) = (driver(&test).await, driver(&test).await);
    let (pool, on_deadpool) = (pool_of_one(&test), Pool::from_deadpool(deadpool(test.url(), 1)));
    let clients: [Box<dyn Client>; 7] = [
        Box::new(pool.clone()),
        Box::new(with_listeners(pool_of_one(&test))),
        Box::new(pool_of_one(&test).with_setting("app.tenant", 1)),
        Box::new(test.pool().acquire().await?),
        Box::new(on_deadpool.with_setting("app.tenant", 1)),
        Box::new(with_listeners(on_deadpool)),
        Box::new(Borrowed::new(&theirs)),
    ];
    for change in [
        "SELECT",
        "ALTER TABLE t ADD a int",
        "ALTER TABLE t ADD b mood[] DEFAULT '{glad}'",
        "ALTER TABLE t RENAME a TO c",
        "ALTER TABLE t DROP b, ADD d mood[]",
        "ALTER TABLE t ALTER c TYPE text",
    ] {
        other.batch_execute(change).await.unwrap();
        let expected = every_helper(&pool_of_one(&test)).await?;
        for db in &clients {
            let inside = db.transaction(|tx| async move { every_helper(&tx).await }).await?;
            // Unlike `==`, the text has the order of the columns.
            assert_eq!(format!("{inside:?}"), format!("{expected:?}"), "{change}");
            assert_eq!(inside, expected, "{change}");
            assert_eq!(every_helper(db).await?, expected, "{change}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_column_may_come_midway_through_a_transaction() -> Result<()> {
    let test = table().await;
    let (other, pool) = (driver(&test).await, pool_of_one(&test));
    pool.transaction(|tx| async move { tx.insert("t", row! { n: 0 }).await }).await?;
    let tx = pool
        .begin(TransactionOptions::new().isolation(sqltag::IsolationLevel::Serializable))
        .await?;
    tx.execute(sql!("SELECT 1")).await?;
    other.batch_execute("ALTER TABLE t ADD a int DEFAULT 7").await.unwrap();
    let joined = try_join_all((1..=5).map(|n| tx.insert("t", row! { n }))).await?;
    assert_eq!(joined, Vec::from_iter((1..=5).map(|n| row! { n, s: "new", m: "glad", a: 7 })));
    tx.commit().await
}

#[tokio::test]
async fn a_long_result_behind_a_helper_does_not_hold_it_up() -> Result<()> {
    let test = table().await;
    let (other, pool) = (driver(&test).await, pool_of_one(&test));
    for (n, change) in [(1, "SELECT"), (2, "ALTER TABLE t ADD a mood[]")] {
        other.batch_execute(change).await.unwrap();
        let tx = begin(&pool).await;
        let long = tx.query(sql!("SELECT generate_series(1, 100000)"));
        let (row, long) = without_hanging(join(tx.insert("t", row! { n }), long)).await;
        assert_eq!((row?.contains("a"), long?.len()), (n == 2, 100_000));
        tx.commit().await?;
    }
    Ok(())
}

#[tokio::test]
async fn views_and_rules_return_their_rows_in_a_transaction_too() -> Result<()> {
    let test = database(sql!(
        r#"CREATE TABLE line (line int, q text); CREATE TABLE log (n int);
           CREATE RULE logged AS ON INSERT TO line DO ALSO INSERT INTO log VALUES (1);
           CREATE SCHEMA "a b"; CREATE VIEW "a b".plain AS SELECT line AS "x""y", 1 AS one FROM line;
           CREATE VIEW ruled AS SELECT DISTINCT line FROM line;
           CREATE RULE instead AS ON INSERT TO ruled DO INSTEAD INSERT INTO log VALUES (NEW.line) RETURNING n"#
    ))
    .await;
    let tx = begin(test.pool()).await;
    assert_eq!(tx.insert("line", row! { line: 1 }).await?, row! { line: 1, q: None });
    assert_eq!(tx.insert("a b.plain", row! { "x\"y": 2 }).await?, row! { "x\"y": 2, one: 1 });
    assert_eq!(tx.insert("ruled", row! { line: 3 }).await?, row! { line: 3 });
    assert!(tx.delete_returning("line", row! { line: 9 }).await?.is_empty());
    assert_eq!(count(&tx, "log").await, 3);
    Ok(())
}

/// A change that waits for its lock gets it just between a statement's preparing and its run.
#[tokio::test]
async fn no_helper_fails_while_columns_are_being_added() -> Result<()> {
    let test = table().await;
    let (other, is_done) = (driver(&test).await, AtomicBool::new(false));
    let deploy = async {
        for number in 0..150 {
            other.batch_execute(&format!("ALTER TABLE t ADD c{number} int")).await.unwrap();
        }
        is_done.store(true, Ordering::Relaxed);
    };
    let work = async |n: i32| {
        let db = pool_of_one(&test);
        while !is_done.load(Ordering::Relaxed) {
            db.insert("t", row! { n }).await?;
            db.transaction(|tx| async move { tx.delete_returning("t", row! { n }).await }).await?;
        }
        Ok(())
    };
    join(deploy, try_join_all((0..3).map(work))).await.1.map(drop)
}
