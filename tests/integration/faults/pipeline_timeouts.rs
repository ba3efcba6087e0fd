//! What a pipeline reports of the statements behind one that timed out.

use std::time::Duration;

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result, Rows};

use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::{backend, deadpool, numbers, pool_of_one, sessions, stored};

/// Runs a statement that times out, and 20 inserts. Returns the backend, and the inserts' results.
async fn time_out(db: &dyn Client, is_warm: bool) -> Result<(i32, Vec<Result<Rows>>)> {
    let sleep = |seconds: i32| sql!("SELECT pg_sleep({seconds})::text");
    let insert = |n: i32| sql!("INSERT INTO t VALUES ({n})");
    if is_warm {
        db.pipeline(vec![sleep(0), insert(0)]).await?;
    }
    let pid = backend(db).await;
    let slow = sleep(60).timeout(Duration::from_millis(300));
    let queries = [slow].into_iter().chain((1..=20).map(insert)).collect();
    let mut results = without_hanging(db.pipeline(queries)).await?;
    results.remove(0).fails(ErrorKind::Timeout, &[]);
    Ok((pid, results))
}

async fn assert_truthful(test: &TestDb, (pid, results): (i32, Vec<Result<Rows>>)) -> Result<()> {
    // Until its process has ended, the server may still be running the inserts.
    eventually(async || sessions(test.pool(), sql!("pid = {pid}")).await == 0).await;
    let confirmed: Vec<i32> =
        (1..).zip(&results).filter_map(|(n, result)| result.is_ok().then_some(n)).collect();
    let mut stored = stored(test.pool()).await;
    stored.retain(|&n| n > 0);
    assert_eq!(confirmed, stored, "{:?}", results[0]);
    test.pool().execute(sql!("DELETE FROM t")).await.map(drop)
}

#[tokio::test]
async fn writes_behind_a_timeout_are_ok_exactly_if_they_are_stored() -> Result<()> {
    let test = numbers().await;
    for is_warm in [true, false] {
        let pool = pool_of_one(&test);
        let outcome = time_out(&pool, is_warm).await?;
        pool.close().await;
        assert_truthful(&test, outcome).await?;
    }
    Ok(())
}

#[tokio::test]
async fn writes_behind_a_timeout_are_reported_truly_on_a_held_connection() -> Result<()> {
    let test = numbers().await;
    let pool = pool_of_one(&test);
    let outcome = time_out(&pool.acquire().await?, true).await?;
    pool.close().await;
    assert_truthful(&test, outcome).await
}

#[tokio::test]
async fn writes_behind_a_timeout_are_reported_truly_on_a_deadpool() -> Result<()> {
    let test = numbers().await;
    let theirs = deadpool(test.url(), 1);
    let pool = Pool::from_deadpool(theirs.clone());
    let outcome = time_out(&pool, true).await?;
    pool.close().await;
    theirs.close();
    assert_truthful(&test, outcome).await
}

#[tokio::test]
async fn a_statement_that_is_cancelled_with_another_says_so() -> Result<()> {
    let test = TestDb::new().await?;
    let pool = pool_of_one(&test);
    let sleep = |seconds: i32| sql!("SELECT pg_sleep({seconds})::text");
    pool.query(sleep(0)).await?;
    let queries = vec![sleep(60).timeout(Duration::from_millis(300)), sleep(60)];
    let behind = without_hanging(pool.pipeline(queries)).await?.remove(1);
    behind.fails(ErrorKind::Timeout, &["a statement ahead of it"]);
    Ok(())
}
