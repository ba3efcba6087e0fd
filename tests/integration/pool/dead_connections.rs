//! Connections that die while nobody uses them.

use std::time::Duration;

use futures_util::future::try_join_all;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};
use tokio::time::{Instant, sleep};

use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::{begin, count, database, fill, sessions};
use crate::support::proxy::{Death, Proxy};
use crate::support::routes::Route;

/// A little more than a connection may be idle without being checked.
const LONG_IDLE: Duration = Duration::from_millis(5200);

async fn table() -> TestDb {
    database(sql!("CREATE TABLE t (n int UNIQUE, v int)")).await
}

fn rows(count: i32) -> Vec<Row> {
    (0..count).map(|n| row! { n, v: 1 }).collect()
}

/// Asserts that `work` stores `expected` rows, though the server has ended the pool's connection.
async fn passes_over<T>(
    test: &TestDb,
    expected: i64,
    work: impl AsyncFn(&Pool) -> Result<T>,
) -> Result<()> {
    let proxy = Proxy::before(test).await;
    let pool = Pool::new(proxy.config().max_connections(1));
    pool.ping().await?;
    // The first connection has not prepared the work, and the second has.
    for _ in 0..2 {
        eventually(async || pool.status().idle() == 1).await;
        proxy.kill_unnoticed(Death::Terminated);
        without_hanging(work(&pool)).await?;
        assert_eq!(count(test.pool(), "t").await, expected);
        test.pool().execute(sql!("DELETE FROM t")).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_statement_passes_over_a_dead_connection() -> Result<()> {
    let test = table().await;
    for route in Route::ALL {
        passes_over(&test, 1, async |db| route.run(db, sql!("INSERT INTO t VALUES ({1})")).await)
            .await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_write_of_many_rows_passes_over_a_dead_connection() -> Result<()> {
    let test = table().await;
    for size in [2, 100, 5000] {
        passes_over(&test, size.into(), async |db| db.insert_many("t", rows(size)).await).await?;
    }
    passes_over(&test, 100, async |db| db.insert_many_returning("t", rows(100)).await).await?;
    passes_over(&test, 100, async |db| db.upsert_many("t", rows(100), &["n"]).await).await
}

#[tokio::test]
async fn a_copy_passes_over_a_dead_connection() -> Result<()> {
    let test = table().await;
    passes_over(&test, 100, async |db| db.copy_in("t", rows(100)).await).await?;
    passes_over(&test, 2, async |db| {
        db.copy_in_raw(sql!("COPY t (n) FROM STDIN"), &mut &b"1\n2\n"[..]).await
    })
    .await?;
    passes_over(&test, 0, async |db| db.copy_out(sql!("COPY t TO STDOUT"), &mut Vec::new()).await)
        .await
}

/// Has a gateway forget ten idle connections, and asserts that few of the next ten callers fail.
async fn forget_ten(test: &TestDb, death: Death, idle: Duration, allowed: usize) {
    let proxy = Proxy::before(test).await;
    let limit = Duration::from_secs(if idle.is_zero() { 1 } else { 5 });
    let pool = Pool::new(proxy.config().max_connections(10).statement_timeout(limit));
    // A statement that is only being prepared is safe to send again, so each has it prepared.
    let write = sql!("INSERT INTO t (v) VALUES (1)");
    for connection in try_join_all((0..10).map(|_| pool.acquire())).await.unwrap() {
        connection.execute(write.clone().timeout(Duration::from_secs(30))).await.unwrap();
    }
    eventually(async || pool.status().idle() == 10).await;
    proxy.kill_unnoticed(death);
    sleep(idle).await;
    let mut errors = Vec::new();
    for _ in 0..10 {
        let result = without_hanging(pool.execute(write.clone())).await;
        errors.extend(result.err().map(|error| error.to_string()));
        assert!(errors.len() <= allowed, "{death:?}: {errors:#?}");
    }
}

#[tokio::test]
async fn a_gateway_that_closes_forgotten_connections_fails_one_caller_at_most() {
    forget_ten(&table().await, Death::Closed, Duration::ZERO, 1).await;
}

#[tokio::test]
async fn a_gateway_that_ignores_forgotten_connections_fails_one_caller_at_most() {
    forget_ten(&table().await, Death::Silent, Duration::ZERO, 1).await;
}

/// A ping that has less than a round trip to answer in must not condemn a connection.
async fn little_time_after_a_long_idle(test: &TestDb) {
    let proxy = Proxy::before(test).await;
    let pool = Pool::new(proxy.config().max_connections(3));
    fill(&pool, 3).await;
    sleep(LONG_IDLE).await;
    pool.query(sql!("SELECT 1").timeout(Duration::ZERO)).await.fails(ErrorKind::Timeout, &[]);
    fill(&pool, 3).await;
    assert_eq!(proxy.accepted(), 3);
}

/// The cases share one wait.
#[tokio::test]
async fn connections_are_checked_after_a_long_idle_and_only_then() -> Result<()> {
    let test = table().await;
    let busy = async {
        let proxy = Proxy::before(&test).await;
        let pool = Pool::new(proxy.config().max_connections(1));
        let bytes_of_a_query = async || {
            let before = proxy.sent();
            sleep(Duration::from_millis(50)).await;
            pool.query(sql!("SELECT 1")).await.map(|_| proxy.sent() - before)
        };
        bytes_of_a_query().await?;
        let (usual, start) = (bytes_of_a_query().await?, Instant::now());
        while start.elapsed() < LONG_IDLE {
            assert_eq!(bytes_of_a_query().await?, usual);
        }
        Ok(())
    };
    let closed = forget_ten(&test, Death::Closed, LONG_IDLE, 0);
    let silent = forget_ten(&test, Death::Silent, LONG_IDLE, 0);
    tokio::join!(busy, closed, silent, little_time_after_a_long_idle(&test)).0
}

/// A transaction that the server has ended for being idle.
async fn idle_too_long(test: &TestDb) -> Result<Transaction> {
    let tx = begin(test.pool()).await;
    tx.insert("t", row! { n: 1 }).await?;
    let impatient = sql!(
        "SELECT pg_backend_pid(), set_config('idle_in_transaction_session_timeout', '200', true)"
    );
    let (pid, _): (i32, String) = tx.fetch_one(impatient).await?;
    eventually(async || sessions(test.pool(), sql!("pid = {pid}")).await == 0).await;
    Ok(tx)
}

#[track_caller]
fn assert_gives_reason<T: std::fmt::Debug>(result: Result<T>) {
    let error = result.fails(ErrorKind::ConnectionLost, &["idle-in-transaction timeout"]);
    assert_eq!(error.code(), Some("25P03"));
}

#[tokio::test]
async fn a_statement_gives_the_reason_why_the_server_ended_its_transaction() -> Result<()> {
    let test = table().await;
    for route in Route::ALL {
        assert_gives_reason(route.run(&idle_too_long(&test).await?, sql!("SELECT 1")).await);
    }
    assert_gives_reason(idle_too_long(&test).await?.copy_in("t", rows(2)).await);
    Ok(())
}

#[tokio::test]
async fn a_commit_gives_the_reason_why_the_server_ended_its_transaction() -> Result<()> {
    let test = table().await;
    assert_gives_reason(idle_too_long(&test).await?.commit().await);
    assert_eq!(count(test.pool(), "t").await, 0);
    Ok(())
}
