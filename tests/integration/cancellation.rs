//! Timeouts, and futures that are dropped.

use std::future::poll_fn;
use std::task::Poll;
use std::time::Duration;

use futures_util::future::LocalBoxFuture;
use futures_util::{FutureExt, TryStreamExt};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Hooked, Result};

use crate::expect::{Fails, eventually, without_hanging};
use crate::fixture::{begin, config, count, numbers, pool_of_one, sessions, sleepers};
use crate::proxy::Proxy;

const SHORT: Duration = Duration::from_millis(500);

fn sleep() -> SqlQuery {
    sql!("SELECT pg_sleep(60)")
}

#[tokio::test]
async fn a_timeout_stops_the_statement_on_the_server() -> Result<()> {
    let test = TestDb::new().await?;
    let pool = Pool::new(config(&test).max_connections(1).statement_timeout(SHORT));
    for query in [sleep(), sleep().timeout(SHORT / 2)] {
        pool.query(query).await.fails(ErrorKind::Timeout, &["timeout", "cancellation.rs"]);
        sleepers(test.pool(), 0).await;
        pool.query(sql!("SELECT pg_sleep(0.6)").timeout(Duration::MAX)).await?;
    }
    let tx = begin(&pool).await;
    tx.query(sleep()).await.fails(ErrorKind::Timeout, &[]);
    tx.commit().await.fails(ErrorKind::RolledBack, &["stopped"]);
    sleepers(test.pool(), 0).await;
    Ok(())
}

#[tokio::test]
async fn a_long_default_timeout_is_kept_too() -> Result<()> {
    let test = TestDb::new().await?;
    let pool = Pool::new(config(&test).statement_timeout(Duration::from_millis(2500)));
    without_hanging(pool.query(sleep())).await.fails(ErrorKind::Timeout, &["2.5s"]);
    Ok(())
}

#[tokio::test]
async fn a_dropped_statement_is_stopped_without_a_free_connection() -> Result<()> {
    let test = TestDb::new().await?;
    let pool = pool_of_one(&test);
    let ways: [LocalBoxFuture<'_, bool>; 4] = [
        async { pool.query(sleep()).await.is_ok() }.boxed_local(),
        async { pool.pipeline(vec![sleep(); 3]).await.is_ok() }.boxed_local(),
        async { begin(&pool).await.query(sleep()).await.is_ok() }.boxed_local(),
        async { pool.stream(sleep()).await.unwrap().next().await.is_some() }.boxed_local(),
    ];
    for way in ways {
        tokio::select! { _ = way => panic!("it woke"), () = sleepers(test.pool(), 1) => {} }
        pool.query(sql!("SELECT pg_sleep(0.1)")).await?;
        sleepers(test.pool(), 0).await;
    }
    Ok(())
}

#[tokio::test]
async fn a_peer_that_stops_answering_gives_an_error() -> Result<()> {
    let test = numbers().await;
    let proxy = Proxy::before(&test).await;
    let pool = Pool::new(proxy.config().connect_timeout(Duration::from_secs(2)));
    let insert = |n: i32| sql!("INSERT INTO t VALUES ({n})");
    pool.execute(insert(1)).await?;
    proxy.stall(true);
    let stalled = without_hanging(pool.execute(insert(2).timeout(SHORT))).await;
    assert!(stalled.fails(ErrorKind::Timeout, &["unknown"]).is_outcome_unknown());
    without_hanging(pool.execute(insert(3))).await.fails(ErrorKind::Unreachable, &["timed out"]);
    proxy.stall(false);
    pool.ping().await
}

/// Polls a future this many times. Returns its output if it got to finish.
async fn poll_at_most<T>(mut polls: usize, mut work: LocalBoxFuture<'_, T>) -> Option<T> {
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

/// Drops an operation that writes `rows` rows after 1, 2, 3… polls, on a new and on a warm connection.
async fn sweep(rows: i64, operation: impl AsyncFn(&Pool) -> Result<()>) {
    let test = numbers().await;
    let pool = pool_of_one(&test);
    let is_clean = sql!(
        "SELECT txid_current_if_assigned() IS NULL AND current_setting('work_mem') = '4MB'
                AND NOT EXISTS (SELECT FROM pg_cursors WHERE name <> '')"
    );
    for warm in [false, true] {
        for polls in 1.. {
            if warm {
                operation(&pool).await.unwrap();
            }
            test.pool().execute(sql!("DELETE FROM t")).await.unwrap();
            let result = without_hanging(poll_at_most(polls, operation(&pool).boxed_local())).await;
            assert!(pool.fetch_scalar::<bool>(&is_clean).await.unwrap(), "after {polls} polls");
            eventually(async || sessions(test.pool(), sql!("state <> 'idle'")).await == 0).await;
            let stored = count(test.pool(), "t").await;
            assert!(
                stored == rows || (stored == 0 && result.is_none()),
                "{stored} after {polls} polls"
            );
            test.pool().execute(sql!("DELETE FROM t")).await.unwrap();
            if let Some(result) = result {
                result.unwrap();
                break;
            }
        }
    }
}

fn rows() -> Vec<Row> {
    (0..20).map(|n| row! { n: n.to_string() }).collect()
}

#[tokio::test]
async fn statements_can_be_dropped_at_any_poll() {
    sweep(1, async |db| db.insert("t", row! { n: 1 }).await.map(drop)).await;
    sweep(2, async |db| {
        db.execute(sql!("INSERT INTO t SELECT 1; INSERT INTO t SELECT 2")).await.map(drop)
    })
    .await;
    sweep(20, async |db| db.insert_many("t", rows()).await.map(drop)).await;
    sweep(0, async |db| db.pipeline(vec![sql!("SELECT concat({'a'})"); 3]).await.map(drop)).await;
}

#[tokio::test]
async fn transactions_can_be_dropped_at_any_poll() {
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
async fn sessions_and_streams_can_be_dropped_at_any_poll() {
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
async fn copies_can_be_dropped_at_any_poll() {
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
