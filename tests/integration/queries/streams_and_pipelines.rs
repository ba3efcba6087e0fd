//! Streams and pipelines.

use futures_util::TryStreamExt;
use sqltag::prelude::*;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::{begin, count, database, numbers, pool_of_one, sessions, stored};

#[tokio::test]
async fn the_server_waits_for_a_slow_reader() -> Result<()> {
    let test = database(sql!("CREATE SEQUENCE made")).await;
    let gigabyte =
        sql!("SELECT nextval('made'), repeat('x', 100000) FROM generate_series(1, 10000)");
    let (pool, made) = (pool_of_one(&test), sql!("SELECT last_value FROM made"));

    let mut stream = pool.stream(gigabyte.clone()).await?;
    assert_eq!(stream.next().await.unwrap()?.get::<i32>(0)?, 1);
    eventually(async || sessions(test.pool(), sql!("wait_event = 'ClientWrite'")).await == 1).await;
    assert!(test.pool().fetch_scalar::<i32>(&made).await? < 500);
    drop(stream);

    let tx = without_hanging(begin(&pool)).await;
    let first: i32 = tx.stream(gigabyte).await?.next().await.unwrap()?.get(0)?;
    assert!(tx.fetch_scalar::<i32>(made).await? < first + 500);
    tx.commit().await
}

#[tokio::test]
async fn a_transaction_runs_statements_between_the_rows_of_its_stream() -> Result<()> {
    let test = numbers().await;
    let tx = begin(test.pool()).await;
    let mut stream = tx.stream(sql!("SELECT generate_series(1, {300}) AS n")).await?;
    while let Some(row) = without_hanging(stream.try_next()).await? {
        tx.insert("t", row).await?;
    }
    let mut late = tx.stream(sql!("TABLE t")).await?;
    tx.commit().await?;
    late.try_next().await.fails(ErrorKind::Closed, &["ended"]);
    assert_eq!(count(test.pool(), "t").await, 300);
    Ok(())
}

#[tokio::test]
async fn an_error_ends_a_stream() -> Result<()> {
    let test = numbers().await;
    let (pool, tx) = (pool_of_one(&test), begin(test.pool()).await);
    for db in [&pool as &dyn Client, &tx, &test.pool().acquire().await?] {
        let stream = db.stream(sql!("SELECT 1 / (500 - n) FROM generate_series(1, 900) n")).await?;
        stream
            .try_collect::<Vec<_>>()
            .await
            .fails(ErrorKind::Database, &["zero", "streams_and_pipelines.rs"]);
    }
    tx.commit().await.fails(ErrorKind::RolledBack, &["zero"]);
    pool.ping().await
}

#[tokio::test]
async fn a_pipeline_is_atomic_only_in_a_transaction() -> Result<()> {
    let test = numbers().await;
    let inserts = |all: [i32; 4]| all.map(|n| sql!("INSERT INTO t VALUES ({n})")).to_vec();
    let succeeded = |results: Vec<Result<_>>| results.iter().map(Result::is_ok).collect::<Vec<_>>();
    assert_eq!(
        succeeded(test.pool().pipeline(inserts([1, 2, 2, 3])).await?),
        [true, true, false, true]
    );
    let tx = begin(test.pool()).await;
    assert_eq!(succeeded(tx.pipeline(inserts([4, 5, 5, 6])).await?), [true, true, false, false]);
    tx.commit().await.fails(ErrorKind::RolledBack, &["duplicate"]);
    assert_eq!(stored(test.pool()).await, [1, 2, 3]);

    let dependent = vec![sql!("CREATE TABLE u AS SELECT 7"), sql!("TABLE u")];
    assert_eq!(test.pool().pipeline(dependent).await?.remove(1)?[0].get::<i32>(0)?, 7);
    Ok(())
}

#[tokio::test]
async fn a_stream_that_is_left_waiting_does_not_block_its_transaction() -> Result<()> {
    let test = numbers().await;
    let tx = begin(test.pool()).await;
    let mut stream = tx.stream(sql!("SELECT 7 FROM pg_sleep(0.1)")).await?;
    assert!(futures_util::FutureExt::now_or_never(stream.next()).is_none());
    without_hanging(tx.insert("t", row! { n: 1 })).await?;
    assert_eq!(stream.next().await.unwrap()?.get::<i32>(0)?, 7);
    tx.commit().await
}

#[tokio::test]
async fn a_locking_stream_keeps_the_rows_that_its_loop_updates() -> Result<()> {
    let test = database(sql!(
        "CREATE TABLE t AS SELECT generate_series(1, 100) AS n, 0 AS seen;
         CREATE VIEW locking AS SELECT n FROM t ORDER BY n FOR SHARE"
    ))
    .await;
    for query in [
        sql!("SELECT n, n FROM t WHERE n > {0} ORDER BY n FOR UPDATE; -- all"),
        sql!("TABLE locking"),
    ] {
        let tx = begin(test.pool()).await;
        let mut stream = tx.stream(query).await?;
        let mut read = Vec::new();
        while let Some(row) = stream.try_next().await? {
            read.push(row.get::<i32>(0)?);
            tx.execute(sql!("UPDATE t SET seen = seen + 1")).await?;
        }
        assert_eq!(read, Vec::from_iter(1..=100));
        tx.rollback().await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_pipeline_whose_write_may_have_run_is_not_sent_again() -> Result<()> {
    let test = database(sql!(
        "CREATE TABLE changing (a int); CREATE TABLE t (n int);
         CREATE FUNCTION stubborn(n int) RETURNS int LANGUAGE plpgsql AS $$
             BEGIN PERFORM pg_sleep(n); RETURN n; EXCEPTION WHEN query_canceled THEN RETURN n; END $$"
    ))
    .await;
    let pool = pool_of_one(&test);
    let read = sql!("TABLE changing");
    let write = |n: i32| sql!("INSERT INTO t VALUES (stubborn({n}))");
    pool.pipeline(vec![read.clone(), write(0)]).await?;
    test.pool().execute(sql!("ALTER TABLE changing ADD b int; DELETE FROM t")).await?;
    let hurried = write(60).timeout(std::time::Duration::from_millis(500));
    let results = pool.pipeline(vec![read, hurried]).await?;
    assert!(results[0].as_ref().is_err_and(sqltag::Error::is_retryable), "{results:?}");
    // The cancel is repeated, and a second one can still stop the write.
    let may_have_run = results[1].clone().fails(ErrorKind::Timeout, &[]).is_outcome_unknown();
    assert!(count(&pool, "t").await <= i64::from(may_have_run));
    Ok(())
}

#[tokio::test]
async fn a_typed_stream_gives_each_row_or_its_error() -> Result<()> {
    #[derive(Debug, FromRow)]
    struct Number {
        n: u8,
    }
    let test = numbers().await;
    let query = sql!("SELECT * FROM (VALUES (1), (-1), (3)) t (n)");
    for db in [test.pool() as &dyn Client, &begin(test.pool()).await] {
        let mut numbers = db.fetch_stream::<Number>(&query).await?;
        assert_eq!(numbers.next().await.unwrap()?.n, 1);
        numbers
            .next()
            .await
            .unwrap()
            .fails(ErrorKind::Conversion, &["`n`", "streams_and_pipelines.rs"]);
        assert_eq!(numbers.next().await.unwrap()?.n, 3);
        assert!(numbers.next().await.is_none());
    }
    Ok(())
}

#[tokio::test]
async fn a_stream_of_a_function_that_writes_is_stored_whole() -> Result<()> {
    let test = database(sql!(
        "CREATE TABLE t (n int);
         CREATE FUNCTION put(int) RETURNS int LANGUAGE sql AS 'INSERT INTO t VALUES ($1) RETURNING n'"
    ))
    .await;
    for (taken, in_savepoint) in [(0, false), (1, false), (100, true)] {
        let tx = begin(test.pool()).await;
        let mut rows = tx.stream(sql!("SELECT put(n) FROM generate_series(1, 100) AS n")).await?;
        let savepoint = if in_savepoint { Some(begin(&tx).await) } else { None };
        for n in 1..=taken {
            assert_eq!(rows.try_next().await?.unwrap().get::<i32>("put")?, n);
        }
        drop((savepoint, rows));
        tx.commit().await?;
        assert_eq!(test.pool().execute(sql!("DELETE FROM t")).await?, 100, "{taken} taken");
    }
    Ok(())
}
