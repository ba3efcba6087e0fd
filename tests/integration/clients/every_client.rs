//! One suite for every `Client`.

use std::time::{Duration, SystemTime};

use futures_util::future::try_join_all;
use futures_util::{StreamExt, TryStreamExt, stream};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Borrowed, Error, ErrorKind, Hooked, Result};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{begin, count, database, deadpool, driver, stored};

async fn tables() -> TestDb {
    database(sql!(
        "CREATE TYPE mood AS ENUM ('glad');
         CREATE TABLE t (n int PRIMARY KEY, s text DEFAULT 'new', m mood, at timestamp, r real)"
    ))
    .await
}

fn numbered(numbers: impl Iterator<Item = i32>) -> Vec<Row> {
    numbers.map(|n| row! { n }).collect()
}

async fn clear(db: &dyn Client) -> Result<Vec<i32>> {
    let numbers = stored(db).await;
    db.execute(sql!("DELETE FROM t")).await.map(|_| numbers)
}

async fn statements(db: &dyn Client) -> Result<()> {
    assert_eq!(db.fetch_scalar::<i32>(sql!("SELECT 1 + {}", 2)).await?, 3);
    // The server needs a second guess at these types.
    assert_eq!(db.fetch_scalar::<String>(sql!("SELECT concat({'a'}, {\"b\"})")).await?, "ab");
    assert_eq!(db.execute(sql!("INSERT INTO t VALUES (1); INSERT INTO t VALUES (2)")).await?, 2);
    assert!(db.exists(sql!("SELECT FROM t WHERE n = ANY({vec![2, 3]})")).await?);
    db.fetch_one::<(i32,)>(sql!("SELECT n FROM t")).await.fails(ErrorKind::TooManyRows, &[]);
    let results = db.pipeline(vec![sql!("INSERT INTO t VALUES ({3})"), sql!("TABLE t")]).await?;
    assert_eq!(results.into_iter().collect::<Result<Vec<_>>>()?[1].len(), 3);
    let rows = db.stream(sql!("SELECT generate_series(1, 500)")).await?;
    assert_eq!(rows.try_collect::<Vec<_>>().await?.len(), 500);
    assert_eq!(clear(db).await?, [1, 2, 3]);
    Ok(())
}

async fn helpers(db: &dyn Client) -> Result<()> {
    let row = db.insert("t", row! { n: 1, m: "glad", at: SystemTime::UNIX_EPOCH }).await?;
    assert_eq!((row.get("s")?, row.get("at")?), (String::from("new"), SystemTime::UNIX_EPOCH));
    assert_eq!(db.upsert("t", row! { n: 1, s: "b" }, &["n"]).await?.get::<String>("s")?, "b");
    assert_eq!(db.insert_many("t", numbered(2..100)).await?, 98);
    let mixed = [numbered(2..50), vec![row! { n: 50, s: "new" }]].concat();
    assert_eq!(db.upsert_many("t", mixed, &["n"]).await?, 49);
    assert_eq!(db.insert_many_returning("t", numbered(100..102)).await?.len(), 2);
    let moods = (99..110).map(|n| row! { n, m: "glad" }).collect();
    assert_eq!(db.update_many("t", moods, &["n"]).await?, 3);
    let one_by_one = vec![row! { n: 99, r: 1 }, row! { n: None, r: 2 }];
    assert_eq!(db.update_many("t", one_by_one, &["n"]).await?, 1);
    assert_eq!(db.update("t", row! { s: "c" }, row! { s: "new" }).await?, 100);
    assert_eq!(db.update_returning("t", row! { s: "d" }, row! { n: 2 }).await?.len(), 1);
    assert_eq!(db.update_where("t", row! { s: "e" }, sql!("n > {99}")).await?, 2);
    assert_eq!(db.delete_where("t", sql!("s = {\"e\"}")).await?, 2);
    assert_eq!(db.delete("t", row! { s: "c" }).await?, 97);
    assert_eq!(db.delete_returning("t", row! { n: 2 }).await?.len(), 1);
    db.insert("t", row! { n: 2, r: 16_777_217 }).await.fails(ErrorKind::InvalidQuery, &["`r`"]);
    assert_eq!(clear(db).await?, [1]);
    Ok(())
}

async fn copies(db: &dyn Client) -> Result<()> {
    assert_eq!(db.copy_in("t", numbered(1..3)).await?, 2);
    assert_eq!(db.copy_in_raw(sql!("COPY t (n) FROM STDIN"), &mut &b"3\n"[..]).await?, 1);
    let mut out = Vec::new();
    db.copy_out(sql!("COPY (SELECT n FROM t ORDER BY n) TO STDOUT"), &mut out).await?;
    assert_eq!(out, b"1\n2\n3\n");
    let broken = db.transaction(|tx| async move {
        let rows = [Ok(row! { n: 4 }), Ok(row! { n: 5, s: "x" }), Err(Error::custom("no more"))];
        tx.copy_in_stream("t", stream::iter(rows)).await
    });
    broken.await.fails(ErrorKind::Custom, &["no more"]);
    assert_eq!(clear(db).await?, [1, 2, 3]);
    Ok(())
}

async fn transactions(db: &dyn Client) -> Result<()> {
    let outer = db.transaction(|tx| async move {
        tx.insert("t", row! { n: 1 }).await?;
        let twice =
            tx.transaction(|inner| async move { inner.insert_many("t", numbered(0..2)).await });
        twice.await.fails(ErrorKind::UniqueViolation, &["t_pkey"]);
        let kept = begin(&tx).await;
        kept.insert("t", row! { n: 2 }).await?;
        kept.commit().await?;
        begin(&tx).await.insert("t", row! { n: 3 }).await?;
        tx.execute(sql!("COMMIT")).await.fails(ErrorKind::InvalidQuery, &["handle"]);
        let mut rows = tx.stream(sql!("SELECT generate_series(1, 50)")).await?;
        while rows.try_next().await?.is_some() {
            tx.execute(sql!("SELECT")).await?;
        }
        Ok::<_, Error>(tx)
    });
    outer.await?.execute(sql!("SELECT")).await.fails(ErrorKind::Closed, &["ended"]);
    let refused = db.transaction(|tx| async move {
        tx.insert("t", row! { n: 4 }).await?;
        Err::<(), _>(Error::custom("no"))
    });
    refused.await.fails(ErrorKind::Custom, &["no"]);
    let ignored = db.transaction(|tx| async move {
        tx.insert("t", row! { n: 5 }).await?;
        tx.query(sql!("SELECT 1 / 0")).await.fails(ErrorKind::Database, &["every_client.rs"]);
        Ok(())
    });
    ignored.await.fails(ErrorKind::RolledBack, &["by zero"]);
    assert_eq!(clear(db).await?, [1, 2]);
    Ok(())
}

async fn callers_side_by_side(db: &dyn Client) -> Result<()> {
    let guessed =
        |n: i32| db.execute(sql!("INSERT INTO t (n, s) VALUES ({n}, concat({n.to_string()}))"));
    try_join_all((0..5).map(guessed)).await?;
    // The second of these is parked while the body runs.
    let mut writes = stream::iter(5..10).map(guessed).buffered(2);
    while writes.try_next().await?.is_some() {
        assert!(count(db, "t").await > 5);
    }
    assert_eq!(clear(db).await?, (0..10).collect::<Vec<_>>());
    Ok(())
}

async fn a_changed_context(db: &dyn Client) -> Result<()> {
    for (zone, hour) in [("UTC", "00"), ("Asia/Tokyo", "09")] {
        let shown = db.transaction(|tx| async move {
            tx.execute(sql!("SET LOCAL TIME ZONE {..fragment::literal(zone)}")).await?;
            let query = sql!(
                "SELECT to_char('2000-01-01 00:00+00'::timestamptz, 'HH24'),
                                     '2000-01-01 00:00'::timestamptz = '2000-01-01 00:00+00'"
            );
            tx.fetch_one::<(String, bool)>(query).await
        });
        assert_eq!(shown.await?, (hour.into(), zone == "UTC"));
    }
    Ok(())
}

/// Leaves the number 7 in `t`.
async fn suite(db: &dyn Client) -> Result<()> {
    without_hanging(async {
        statements(db).await?;
        helpers(db).await?;
        copies(db).await?;
        transactions(db).await?;
        callers_side_by_side(db).await?;
        a_changed_context(db).await?;
        db.insert("t", row! { n: 7 }).await.map(drop)
    })
    .await
}

/// The suite, with and without listeners. It ends with a timeout, after which some clients are closed.
async fn autocommitting(test: &TestDb, db: &dyn Client) -> Result<()> {
    suite(db).await?;
    assert_eq!(clear(test.pool()).await?, [7]);
    suite(&Hooked::new(db).on_saved("t", |_| Ok(())).on_fetched("t", |_| Ok(()))).await?;
    assert_eq!(stored(test.pool()).await, [7]);
    let slow = sql!("INSERT INTO t SELECT 8 FROM pg_sleep(60)").timeout(Duration::from_millis(300));
    without_hanging(db.execute(slow)).await.fails(ErrorKind::Timeout, &["300ms"]);
    crate::support::fixture::sleepers(test.pool(), 0).await;
    assert_eq!(clear(test.pool()).await?, [7]);
    Ok(())
}

/// The suite, with and without listeners, in a transaction that is yet to be committed.
async fn uncommitted(test: &TestDb, db: &dyn Client) -> Result<()> {
    suite(db).await?;
    clear(db).await?;
    suite(&Hooked::new(db).on_saved("t", |_| Ok(())).on_fetched("t", |_| Ok(()))).await?;
    assert_eq!(count(test.pool(), "t").await, 0);
    Ok(())
}

async fn on_pool(test: &TestDb, pool: &Pool) -> Result<()> {
    autocommitting(test, pool).await?;
    autocommitting(test, &pool.acquire().await?).await?;
    let tx = begin(pool).await;
    uncommitted(test, &tx).await?;
    clear(&tx).await?;
    let savepoint = begin(&tx).await;
    uncommitted(test, &savepoint).await?;
    savepoint.commit().await?;
    tx.commit().await?;
    assert_eq!(stored(test.pool()).await, [7]);
    Ok(())
}

#[tokio::test]
async fn our_pool_and_its_handles() -> Result<()> {
    let test = tables().await;
    on_pool(&test, test.pool()).await
}

#[tokio::test(flavor = "multi_thread")]
async fn the_programs_pool_and_its_handles() -> Result<()> {
    let test = tables().await;
    on_pool(&test, &Pool::from_deadpool(deadpool(test.url(), 3))).await
}

#[tokio::test]
async fn a_borrowed_client_and_transaction_of_the_driver() -> Result<()> {
    let test = tables().await;
    let mut client = driver(&test).await;
    autocommitting(&test, &Borrowed::new(&client)).await?;
    let tx = client.transaction().await.unwrap();
    uncommitted(&test, &Borrowed::new(&tx)).await?;
    tx.commit().await.unwrap();
    assert_eq!(stored(test.pool()).await, [7]);
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_borrowed_client_and_transaction_of_deadpool() -> Result<()> {
    let test = tables().await;
    let mut client = deadpool(test.url(), 1).get().await.unwrap();
    autocommitting(&test, &Borrowed::new(&client)).await?;
    let tx = client.transaction().await.unwrap();
    uncommitted(&test, &Borrowed::new(&tx)).await?;
    tx.rollback().await.unwrap();
    assert_eq!(count(test.pool(), "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn a_transaction_on_a_borrowed_client() -> Result<()> {
    let test = &tables().await;
    let client = driver(test).await;
    Borrowed::new(&client).transaction(|tx| async move { uncommitted(test, &tx).await }).await?;
    assert_eq!(stored(test.pool()).await, [7]);
    Ok(())
}
