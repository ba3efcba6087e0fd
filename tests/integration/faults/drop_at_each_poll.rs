//! Every operation is dropped, and parked, at each of its polls.

use std::future::poll_fn;
use std::task::Poll;

use futures_util::future::{LocalBoxFuture, try_join_all};
use futures_util::{FutureExt, TryStreamExt};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Borrowed, Hooked, Result};

use crate::support::expect::{eventually, without_hanging};
use crate::support::fixture::{
    begin, config, count, deadpool, driver, numbers, pool_of_one, sessions,
};
use crate::support::prologue::Prologue;

/// Polls a future this many times. Returns its output if it got to finish.
async fn poll_at_most<T>(mut polls: usize, work: &mut LocalBoxFuture<'_, T>) -> Option<T> {
    poll_fn(|cx| {
        polls -= 1;
        match work.poll_unpin(cx) {
            Poll::Pending if polls > 0 => Poll::Pending,
            Poll::Pending => Poll::Ready(None),
            Poll::Ready(output) => Poll::Ready(Some(output)),
        }
    })
    .await
}

/// Checks that no transaction, setting or cursor is left. The sleep would catch a late cancel.
async fn assert_clean(test: &TestDb, pool: &dyn Client, polls: usize) {
    let is_clean = sql!(
        "SELECT txid_current_if_assigned() IS NULL AND current_setting('work_mem') = '4MB'
                AND NOT EXISTS (SELECT FROM pg_cursors WHERE name <> '')
         FROM pg_sleep(0.02)"
    );
    assert!(pool.fetch_scalar::<bool>(is_clean).await.unwrap(), "after {polls} polls");
    eventually(async || sessions(test.pool(), sql!("state <> 'idle'")).await == 0).await;
}

async fn take_rows(test: &TestDb) -> i64 {
    let stored = count(test.pool(), "t").await;
    test.pool().execute(sql!("DELETE FROM t")).await.unwrap();
    stored
}

/// Stops an operation that writes `rows` rows after 1, 2, 3… polls.
async fn sweep(rows: i64, operation: impl AsyncFn(&Pool) -> Result<()>) {
    let test = numbers().await;
    let own = |size| Pool::new(config(&test).max_connections(size));
    let theirs = |size| Pool::from_deadpool(deadpool(test.url(), size));
    for pool_of in [&own as &dyn Fn(usize) -> Pool, &theirs] {
        drop_at_each_poll(&test, pool_of, rows, &operation).await;
        park_at_each_poll(&test, &pool_of(2), rows, &operation).await;
    }
}

/// On a new and on a warm connection.
async fn drop_at_each_poll(
    test: &TestDb,
    pool_of: impl Fn(usize) -> Pool,
    rows: i64,
    operation: impl AsyncFn(&Pool) -> Result<()>,
) {
    for warm in [false, true] {
        for polls in 1.. {
            let pool = pool_of(1);
            if warm {
                operation(&pool).await.unwrap();
                take_rows(test).await;
            }
            let mut work = operation(&pool).boxed_local();
            let result = without_hanging(poll_at_most(polls, &mut work)).await;
            drop(work);
            assert_clean(test, &pool, polls).await;
            let stored = take_rows(test).await;
            assert!(
                stored == rows || (stored == 0 && result.is_none()),
                "{stored} after {polls} polls"
            );
            if let Some(result) = result {
                result.unwrap();
                break;
            }
        }
    }
}

/// A parked operation may hold one connection, as an open transaction does, and no more.
async fn park_at_each_poll(
    test: &TestDb,
    pool: &Pool,
    rows: i64,
    operation: impl AsyncFn(&Pool) -> Result<()>,
) {
    for polls in 1.. {
        let mut work = operation(pool).boxed_local();
        let early = without_hanging(poll_at_most(polls, &mut work)).await;
        without_hanging(try_join_all((0..3).map(|_| pool.ping()))).await.unwrap();
        let has_finished = early.is_some();
        match early {
            Some(result) => result.unwrap(),
            None => without_hanging(work).await.unwrap(),
        }
        assert_clean(test, pool, polls).await;
        assert_eq!(take_rows(test).await, rows, "after {polls} polls");
        if has_finished {
            break;
        }
    }
}

/// Parks an operation at each poll, while another statement needs the same connection.
async fn park_beside_others(db: &dyn Client, operation: impl AsyncFn(&dyn Client) -> Result<()>) {
    for polls in 1.. {
        let mut work = operation(db).boxed_local();
        let early = without_hanging(poll_at_most(polls, &mut work)).await;
        let other = db.fetch_scalar::<i32>(sql!("SELECT 7"));
        assert_eq!(without_hanging(other).await.unwrap(), 7);
        match early {
            Some(result) => return result.unwrap(),
            None => without_hanging(work).await.unwrap(),
        }
        db.execute(sql!("DELETE FROM t")).await.unwrap();
    }
}

#[tokio::test]
async fn a_parked_statement_blocks_no_other_on_its_connection() -> Result<()> {
    let check = async |db: &dyn Client| {
        park_beside_others(db, async |db| db.query(sql!("SELECT concat({'a'})")).await.map(drop))
            .await;
        park_beside_others(db, async |db| db.pipeline(vec![sql!("TABLE t"); 3]).await.map(drop))
            .await;
        park_beside_others(db, async |db| db.insert_many("t", rows()).await.map(drop)).await;
        db.execute(sql!("DELETE FROM t")).await
    };
    let test = numbers().await;
    let pool = pool_of_one(&test);
    check(&pool).await?;
    check(&pool.acquire().await?).await?;
    check(&Borrowed::new(&driver(&test).await)).await?;
    let tx = begin(&pool).await;
    check(&tx).await?;
    let read_all = async |db: &dyn Client| {
        db.stream(sql!("SELECT generate_series(1, 100)"))
            .await?
            .try_for_each(async |_| Ok(()))
            .await
    };
    park_beside_others(&tx, read_all).await;
    tx.commit().await
}

fn rows() -> Vec<Row> {
    (0..20).map(|n| row! { n: n.to_string() }).collect()
}

#[tokio::test]
async fn statements_can_be_dropped_or_parked_at_any_poll() {
    sweep(1, async |db| db.insert("t", row! { n: 1 }).await.map(drop)).await;
    sweep(2, async |db| {
        db.execute(sql!("INSERT INTO t SELECT 1; INSERT INTO t SELECT 2")).await.map(drop)
    })
    .await;
    sweep(20, async |db| db.insert_many("t", rows()).await.map(drop)).await;
    sweep(0, async |db| db.pipeline(vec![sql!("SELECT concat({'a'})"); 3]).await.map(drop)).await;
}

#[tokio::test]
async fn transactions_can_be_dropped_or_parked_at_any_poll() {
    sweep(2, async |db| {
        db.transaction(|tx| async move {
            tx.insert("t", row! { n: 1 }).await?;
            begin(&tx).await.rollback().await?;
            tx.transaction(|inner| async move { inner.insert("t", row! { n: 2 }).await.map(drop) })
                .await
        })
        .await
    })
    .await;
    sweep(1, async |db| {
        let db = Hooked::new(db).on_inserted("t", |_| Ok(()));
        db.insert("t", row! { n: 1 }).await.map(drop)
    })
    .await;
}

#[tokio::test]
async fn sessions_and_streams_can_be_dropped_or_parked_at_any_poll() {
    let series = || sql!("SELECT generate_series(1, 100)");
    sweep(0, async |db| db.stream(series()).await?.try_for_each(async |_| Ok(())).await).await;
    sweep(1, async |db| {
        let connection = db.acquire().await?;
        connection.execute(sql!("SET work_mem = '9MB'")).await?;
        connection.stream(series()).await?.try_for_each(async |_| Ok(())).await?;
        connection.execute(sql!("BEGIN; INSERT INTO t VALUES (1)")).await?;
        connection.execute(sql!("COMMIT")).await.map(drop)
    })
    .await;
}

#[tokio::test]
async fn copies_can_be_dropped_or_parked_at_any_poll() {
    sweep(20, async |db| db.copy_in("t", rows()).await.map(drop)).await;
    sweep(2, async |db| {
        db.copy_in_raw(sql!("COPY t FROM STDIN"), &mut &b"1\n2\n"[..]).await.map(drop)
    })
    .await;
    sweep(0, async |db| {
        db.copy_out(sql!("COPY (SELECT 1) TO STDOUT"), &mut Vec::new()).await.map(drop)
    })
    .await;
}

/// Drops an operation on a borrowed connection after 1, 2, 3… polls. The program then goes on, and
/// commits the transaction that it may have had open.
async fn sweep_borrowed(rows: i64, operation: impl AsyncFn(&dyn Client) -> Result<()>) {
    let test = numbers().await;
    let client = driver(&test).await;
    let db = Borrowed::new(&client);
    for (before, after) in [("", ""), ("BEGIN", "COMMIT")] {
        for polls in 1.. {
            client.batch_execute(before).await.unwrap();
            let mut work = operation(&db).boxed_local();
            let result = without_hanging(poll_at_most(polls, &mut work)).await;
            drop(work);
            client.batch_execute(&format!("INSERT INTO t VALUES (-1); {after}")).await.unwrap();
            assert_clean(&test, &db, polls).await;
            let stored = take_rows(&test).await - 1;
            assert!(
                stored == rows || (stored == 0 && result.is_none()),
                "{stored} after {polls} polls: {result:?}"
            );
            if let Some(result) = result {
                result.unwrap();
                break;
            }
        }
    }
}

#[tokio::test]
async fn work_on_a_borrowed_connection_can_be_dropped_at_any_poll() {
    let guessed = || sql!("INSERT INTO t SELECT concat({'1'}, {\"2\"})::int");
    sweep_borrowed(1, async |db| db.execute(guessed()).await.map(drop)).await;
    sweep_borrowed(20, async |db| db.insert_many("t", rows()).await.map(drop)).await;
    sweep_borrowed(20, async |db| db.copy_in("t", rows()).await.map(drop)).await;
    sweep_borrowed(0, async |db| {
        db.copy_out(sql!("COPY t TO STDOUT"), &mut Vec::new()).await.map(drop)
    })
    .await;
    sweep_borrowed(2, async |db| {
        let insert = |tx: Transaction| async move { tx.execute(guessed()).await.map(drop) };
        Prologue(db, sql!("INSERT INTO t VALUES (1)")).transaction(insert).await
    })
    .await;
    sweep_borrowed(2, async |db| {
        db.transaction(|tx| async move {
            tx.execute(guessed()).await?;
            begin(&tx).await.rollback().await?;
            tx.transaction(|inner| async move { inner.insert("t", row! { n: 2 }).await.map(drop) })
                .await
        })
        .await
    })
    .await;
}
