//! The pool's size, its healing, and the state of its connections.

use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::try_join_all;
use sqltag::ErrorKind::{self, InvalidQuery};
use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};

use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::{
    backend, begin, config, count, numbers, pool_of_one, sessions, stored,
};
use crate::support::proxy::Proxy;

#[tokio::test]
async fn session_state_is_refused_on_the_pool() -> Result<()> {
    let test = TestDb::new().await?;
    for (query, fix) in [
        (sql!("BEGIN"), "`transaction`"),
        (sql!("SELECT 1; /* then */ start transaction"), "`transaction`"),
        (sql!("SET ROLE pg_monitor"), "`acquire`"),
        (sql!("SELECT pg_advisory_lock({1})"), "`acquire`"),
        (sql!("CREATE TEMP TABLE t ()"), "`acquire`"),
        (sql!("SET LOCAL ROLE pg_monitor"), "`transaction`"),
        (sql!("LISTEN c"), "`listen`"),
        (sql!("COPY t FROM STDIN"), "`copy_in_raw`"),
    ] {
        test.pool().execute(query).await.fails(InvalidQuery, &[fix]);
    }
    Ok(())
}

#[tokio::test]
async fn a_connection_goes_back_as_it_came() -> Result<()> {
    let test = numbers().await;
    let pool = Pool::new(config(&test).max_connections(1).setting("search_path", "public, other"));
    let state = sql!(
        "SELECT pg_backend_pid(), current_user, current_setting('search_path'), to_regclass('mine')::text,
                (SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'advisory') AS locks"
    );
    let before: Row = pool.fetch_one(&state).await?;
    assert_eq!(before.get::<String>(2)?, "public, other");
    let litter = sql!(
        "CREATE TEMP TABLE mine (); SELECT pg_advisory_lock(1); SET search_path = a; SET ROLE pg_monitor"
    );
    pool.acquire().await?.execute(litter.clone()).await?;
    assert_eq!(pool.fetch_one::<Row>(&state).await?, before);
    pool.transaction(|tx| async move { tx.execute(litter).await }).await?;
    assert_eq!(pool.fetch_one::<Row>(&state).await?, before);
    pool.acquire().await?.execute(sql!("BEGIN; INSERT INTO t VALUES (1)")).await?;
    assert_eq!(count(&pool, "t").await, 0);
    pool.acquire().await?.execute(sql!("DEALLOCATE ALL")).await?;
    assert_eq!(count(&pool, "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn an_exhausted_pool_gives_its_size() -> Result<()> {
    let test = TestDb::new().await?;
    let pool =
        Pool::new(config(&test).max_connections(1).acquire_timeout(Duration::from_millis(50)));
    let held = begin(&pool).await;
    pool.query(sql!("SELECT")).await.fails(ErrorKind::Timeout, &["size is 1", "1 in use"]);
    let status = pool.status();
    assert_eq!((status.max(), status.open(), status.idle(), status.waiting()), (1, 1, 0, 0));
    held.rollback().await?;
    pool.ping().await
}

#[tokio::test]
async fn the_pool_keeps_its_minimum_and_retires_idle_and_old_connections() -> Result<()> {
    let test = TestDb::new().await?;
    let brief = Duration::from_millis(100);
    let pool = Pool::new(config(&test).min_connections(2).idle_timeout(brief));
    pool.ping().await?;
    eventually(async || pool.status().open() == 2).await;
    let held = try_join_all((0..5).map(|_| pool.acquire())).await?;
    assert!(pool.status().open() >= 5);
    drop(held);
    eventually(async || pool.status().open() == 2).await;

    let pool = Pool::new(config(&test).max_connections(1).max_lifetime(brief));
    let first = backend(&pool).await;
    eventually(async || backend(&pool).await != first).await;
    Ok(())
}

#[tokio::test]
async fn closing_lets_work_finish() -> Result<()> {
    let test = numbers().await;
    let pool = Pool::new(config(&test).min_connections(2).setting("application_name", "closing"));
    let (tx, mut listener) = (begin(&pool).await, pool.listen(["c"]).await?);
    let mut closing = pool.close().boxed();
    assert!((&mut closing).now_or_never().is_none());
    pool.ping().await.fails(ErrorKind::Closed, &[]);
    tx.insert("t", row! { n: 1 }).await?;
    tx.commit().await?;
    without_hanging(closing).await;
    assert!(listener.next().await.is_none());
    assert_eq!(stored(test.pool()).await, [1]);
    eventually(async || sessions(test.pool(), sql!("application_name = 'closing'")).await == 0)
        .await;
    Ok(())
}

#[tokio::test]
async fn the_pool_heals_after_a_restart() -> Result<()> {
    let server = TestServer::start().await?;
    let pool = Pool::connect(server.url()).await?;
    try_join_all((0..5).map(|_| pool.query(sql!("SELECT pg_sleep(0.05)")))).await?;
    server.stop().await?;
    pool.ping().await.fails(ErrorKind::Unreachable, &["refused"]);
    server.resume().await?;
    try_join_all((0..5).map(|_| pool.ping())).await.map(drop)
}

#[tokio::test]
async fn a_write_that_may_have_run_is_not_sent_again() -> Result<()> {
    let test = crate::support::fixture::database(sql!("CREATE TABLE t (n text)")).await;
    let proxy = Proxy::before(&test).await;
    let pool = Pool::new(proxy.config());
    proxy.cut_after("the value");
    let lost = pool.insert("t", row! { n: "the value" }).await;
    assert!(lost.fails(ErrorKind::ConnectionLost, &["unknown"]).is_outcome_unknown());
    eventually(async || count(&pool, "t").await > 0).await;
    assert_eq!(count(&pool_of_one(&test), "t").await, 1);
    Ok(())
}
