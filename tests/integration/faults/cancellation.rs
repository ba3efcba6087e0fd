//! Timeouts, and futures that are dropped.

use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{Config, ErrorKind, Result};

use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::{
    backend, begin, config, numbers, pool_of_one, reconfigure, sleepers,
};
use crate::support::proxy::Proxy;
use crate::support::routes::Route;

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
async fn a_timeout_of_zero_is_none_on_a_connection_too() -> Result<()> {
    let test = TestDb::new().await?;
    let connection = test.pool().acquire().await?;
    connection.set_statement_timeout(Duration::ZERO).await?;
    assert_eq!(connection.query(sql!("SELECT pg_sleep(0.05)")).await?.len(), 1);
    Ok(())
}

#[tokio::test]
async fn a_local_silence_ends_with_its_transaction() -> Result<()> {
    let test = TestDb::new().await?;
    let connection = test.pool().acquire().await?;
    let tx = begin(&connection).await;
    tx.execute(sql!("SET LOCAL client_min_messages = error")).await?;
    tx.commit().await?;
    let level: String = connection.fetch_scalar(sql!("SHOW client_min_messages")).await?;
    assert_eq!(level, "notice");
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

#[tokio::test]
async fn a_quick_statement_that_is_dropped_keeps_its_connection() -> Result<()> {
    let test = TestDb::new().await?;
    let pool = pool_of_one(&test);
    let mut backends = vec![backend(&pool).await];
    for _ in 0..20 {
        assert!(pool.query(sql!("SELECT pg_sleep(0.002)")).now_or_never().is_none());
        tokio::task::yield_now().await;
        pool.stream(sql!("SELECT generate_series(1, 5)")).await?.next().await.transpose()?;
        backends.push(backend(&pool).await);
    }
    backends.dedup();
    // On a busy machine, a quick statement is now and then slow.
    assert!(backends.len() <= 3, "{backends:?}");
    Ok(())
}

#[tokio::test]
async fn a_commit_that_the_standby_never_confirmed_is_unknown() -> Result<()> {
    let server = TestServer::start().await?;
    let setup = sql!("CREATE TABLE t (n int); CREATE SEQUENCE s");
    Pool::connect(server.url()).await?.execute(setup).await?;
    let absent = "synchronous_standby_names = 'absent'";
    reconfigure(&server, &[("postgresql.auto.conf", absent)]).await;
    let config = server.url().parse::<Config>()?.setting("synchronous_commit", "on");
    let pool = Pool::new(config.statement_timeout(SHORT));
    let insert = || sql!("INSERT INTO t VALUES ({1})");
    let script = || sql!("INSERT INTO t VALUES (1); INSERT INTO t VALUES (2)");

    let mut writes = vec![pool.execute(insert()).await, pool.execute(script()).await];
    writes.push(pool.execute(sql!("SELECT setval('s', 5)")).await);
    writes.push(pool.insert_many("t", vec![row! { n: 1 }; 20]).await);
    writes.push(pool.pipeline(vec![insert()]).await?.remove(0).map(|rows| rows.affected()));
    for write in writes {
        assert!(write.fails(ErrorKind::Timeout, &["unknown"]).is_outcome_unknown());
    }

    let connection = pool.acquire().await?;
    connection.execute(sql!("BEGIN; INSERT INTO t VALUES (1)")).await?;
    for commit in [
        pool.transaction(|tx| async move { tx.execute(insert()).await }).await,
        pool.copy_in("t", [row! { n: 1 }]).await,
        connection.execute(sql!("COMMIT")).await,
    ] {
        assert!(commit.fails(ErrorKind::CommitUnknown, &[]).is_outcome_unknown());
    }
    Ok(())
}

#[tokio::test]
async fn a_cancelled_wait_for_a_standby_is_unknown_though_warnings_are_off() -> Result<()> {
    let server = TestServer::start().await?;
    let admin = Pool::new(server.config()?.setting("synchronous_commit", "local"));
    admin.execute(sql!("CREATE TABLE t (n int)")).await?;
    let absent = "synchronous_standby_names = 'absent'";
    reconfigure(&server, &[("postgresql.auto.conf", absent)]).await;
    let config = server.config()?.max_connections(1).setting("synchronous_commit", "on");
    let quiet = || sql!("SET client_min_messages = error");

    let mut unnoticed = Vec::new();
    let mut check = async |way: &'static str, pool: &Pool| {
        for route in Route::ALL {
            // Each such commit costs its connection.
            let connection = if way == "SET" { Some(pool.acquire().await.unwrap()) } else { None };
            let mut db: &dyn Client = pool;
            if let Some(connection) = &connection {
                connection.execute(quiet()).await.unwrap();
                db = connection;
            }
            let write = route.run(db, sql!("INSERT INTO t VALUES ({1})"));
            let cancel = sql!(
                "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
            );
            let cancel =
                eventually(async || !admin.query(cancel.clone()).await.unwrap().is_empty());
            match without_hanging(async { tokio::join!(write, cancel) }).await.0 {
                Ok(_) => unnoticed.push((way, route)),
                Err(error) => assert!(error.is_outcome_unknown(), "{way}, {route:?}: {error}"),
            }
        }
    };
    check("warnings on", &Pool::new(config.clone())).await;
    check("setting", &Pool::new(config.clone().setting("client_min_messages", "error"))).await;
    let with_setup =
        config.clone().on_connect(move |db| async move { db.execute(quiet()).await.map(drop) });
    check("on_connect", &Pool::new(with_setup)).await;
    check("SET", &Pool::new(config.clone())).await;
    for (way, owner) in [("role", sql!("ROLE postgres")), ("database", sql!("DATABASE postgres"))] {
        admin.execute(sql!("ALTER {..owner} SET client_min_messages = error")).await?;
        check(way, &Pool::new(config.clone())).await;
        admin.execute(sql!("ALTER {..owner} RESET client_min_messages")).await?;
    }
    assert!(unnoticed.is_empty(), "{unnoticed:?}");
    Ok(())
}
