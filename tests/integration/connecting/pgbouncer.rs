//! PgBouncer in transaction mode.

use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::try_join_all;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Config, ErrorKind, Result};

use crate::clients::begin_with_first_statement::assert_a_failed_preamble_stores_nothing;
use crate::pool::with_setting::{assert_tenants_are_kept_apart, tenants_with_logs};
use crate::queries::warm_against_new_connections::compare_with_new_connections;
use crate::support::expect::{Fails, eventually};
use crate::support::fixture::{begin, count, database, numbers, sleepers, tenants, url_parts};
use crate::support::pgbouncer::Bouncer;
use crate::support::process::{as_child, child, passes};
use crate::support::proxy::Proxy;

/// Stores 22 rows.
async fn work(db: &Pool, n: i32) -> Result<()> {
    assert_eq!(db.insert("t", row! { n, mood: "glad" }).await?.get::<String>("mood")?, "glad");
    assert_eq!(
        db.fetch_scalar::<String>(sql!("SELECT concat({'a'}, {n})")).await?,
        format!("a{n}")
    );
    db.transaction(|tx| async move {
        tx.insert_many("t", vec![row! { n, mood: "glad" }; 20]).await?;
        tx.stream(sql!("TABLE t")).await?.try_for_each(async |_| Ok(())).await
    })
    .await?;
    db.copy_in("t", [row! { n, mood: "glad" }]).await?;
    db.copy_out(sql!("COPY t TO STDOUT"), &mut Vec::new()).await?;
    let results = db.pipeline((0..5).map(|k| sql!("SELECT {k}")).collect()).await?;
    results
        .into_iter()
        .zip(0..)
        .try_for_each(|(rows, k)| rows?[0].get(0).map(|read: i32| assert_eq!(read, k)))
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn two_processes_share_a_pooler() -> Result<()> {
    if let Some(url) = as_child() {
        let pool = Pool::connect(url).await?;
        try_join_all((0..20).map(|n| work(&pool, n))).await?;
        let slow = pool.query(sql!("SELECT pg_sleep(60)").timeout(Duration::from_millis(500)));
        slow.await.fails(ErrorKind::Timeout, &[]);
        return work(&pool, 20).await;
    }
    let test =
        database(sql!("CREATE TYPE mood AS ENUM ('glad'); CREATE TABLE t (n int, mood mood)"))
            .await;
    let bouncer = Bouncer::before(&test, 100).await;
    let clients = [child(&bouncer.url), child(&bouncer.url)];
    for client in clients.map(|mut client| std::thread::spawn(move || passes(&mut client))) {
        client.join().unwrap();
    }
    sleepers(test.pool(), 0).await;
    assert_eq!(count(test.pool(), "t").await, 2 * 21 * 22);
    Ok(())
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn a_changed_table_is_noticed_through_a_pooler() -> Result<()> {
    let test = database(sql!("CREATE TABLE t AS SELECT 1 AS a")).await;
    let bouncer = Bouncer::before(&test, 100).await;
    let pool = Pool::connect(&bouncer.url).await?;
    pool.query(sql!("SELECT * FROM t")).await?;
    pool.execute(sql!("ALTER TABLE t ADD b int")).await?;
    assert_eq!(pool.query(sql!("SELECT * FROM t")).await?[0].len(), 2);
    Ok(())
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn a_pooler_that_tracks_no_statements_is_named() -> Result<()> {
    let test = TestDb::new().await?;
    let bouncer = Bouncer::before(&test, 0).await;
    let pool = Pool::connect(&bouncer.url).await?;
    // With two server connections in turn, a statement is prepared on one and run on the other.
    for tx in [begin(&pool).await, begin(&pool).await] {
        tx.commit().await?;
    }
    pool.query(sql!("SELECT {1}"))
        .await
        .fails(ErrorKind::Database, &["1.21", "max_prepared_statements"]);
    Ok(())
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn a_new_pool_gets_no_old_statement_from_a_pooler() -> Result<()> {
    let test = tenants().await;
    let bouncer = Bouncer::before(&test, 100).await;
    let insert = sql!("INSERT INTO t (v) VALUES ({}) RETURNING v::text", "007");
    let old = Pool::connect(&bouncer.url).await?;
    assert_eq!(old.fetch_scalar::<String>(insert.clone()).await?, "7");
    old.query(sql!("SELECT * FROM t")).await?;
    test.pool().execute(sql!("ALTER TABLE t ALTER v TYPE text, ADD extra int")).await?;
    let tx = begin(&Pool::connect(&bouncer.url).await?).await;
    assert_eq!(tx.query(sql!("SELECT * FROM t")).await?[0].len(), 4);
    assert_eq!(tx.fetch_scalar::<String>(insert).await?, "007");
    Ok(())
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn a_replaced_enum_is_noticed_through_a_pooler() -> Result<()> {
    let test = tenants().await;
    let bouncer = Bouncer::before(&test, 100).await;
    let pool = Pool::connect(&bouncer.url).await?;
    let insert = |m: &str| sql!("INSERT INTO t (m) VALUES ({m})");
    let replace = sql!(
        "ALTER TYPE mood RENAME TO old; CREATE TYPE mood AS ENUM ('glad', 'new');
         ALTER TABLE t ALTER m TYPE mood USING m::text::mood; DROP TYPE old"
    );
    let (first, second) = (pool.acquire().await?, pool.acquire().await?);
    first.execute(insert("glad")).await?;
    // To the one connection the statement is new, and to the other it is known.
    for connection in [&second, &first, &first] {
        test.pool().execute(replace.clone()).await?;
        connection.execute(insert("new")).await?;
    }
    assert_eq!(count(test.pool(), "t").await, 4);
    Ok(())
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn any_program_gives_the_same_through_a_pooler() -> Result<()> {
    let test = tenants().await;
    let bouncer = Bouncer::before(&test, 100).await;
    compare_with_new_connections(
        Pool::new(bouncer.url.parse::<Config>()?.max_connections(2)),
        false,
    )
    .await;
    Ok(())
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn a_full_pgbouncer_is_unreachable_and_the_next_host_is_tried() -> Result<()> {
    let test = TestDb::new().await?;
    let bouncer = Bouncer::with(&test, "max_client_conn = 1").await;
    let config = bouncer.url.parse::<Config>()?.min_connections(0);
    let first = Pool::new(config.clone());
    // The probe that waited for PgBouncer to start may still hold the one place.
    eventually(async || first.ping().await.is_ok()).await;
    Pool::new(config.clone()).ping().await.fails(ErrorKind::Unreachable, &["max_client_conn"]);
    let both = format!("{},{}&host=127.0.0.1,127.0.0.1", bouncer.url, url_parts(&test)[3]);
    Pool::new(both.parse()?).ping().await
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn a_pgbouncer_whose_server_is_down_is_unreachable() -> Result<()> {
    let test = TestDb::new().await?;
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = silent.local_addr().unwrap().port();
    let bouncer = Bouncer::with_server_down(&test, port).await;
    let config = bouncer.url.parse::<Config>()?;
    Pool::new(config.clone().database("down"))
        .ping()
        .await
        .fails(ErrorKind::Unreachable, &["08P01"]);
    Pool::new(config.password("wrong"))
        .ping()
        .await
        .fails(ErrorKind::Rejected, &["authentication"]);
    Ok(())
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn a_preamble_that_fails_stores_nothing() -> Result<()> {
    let test = numbers().await;
    let bouncer = Bouncer::before(&test, 100).await;
    let port = bouncer.url.rsplit('=').next().unwrap().parse().unwrap();
    let proxy = Proxy::before_port(&test, port).await;
    let db = Pool::new(proxy.config().max_connections(1));
    let spoil = || {
        proxy.spoil("BEGIN");
        db.clone()
    };
    assert_a_failed_preamble_stores_nothing(&db, "42601", spoil).await;
    assert_a_failed_preamble_stores_nothing(&db, "22023", || db.with_setting("work_mem", "x"))
        .await;
    Ok(())
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn tenants_are_kept_apart_on_fewer_sessions_than_connections() -> Result<()> {
    let test = tenants_with_logs().await;
    let bouncer = Bouncer::before(&test, 100).await;
    assert_tenants_are_kept_apart(&test, &Pool::connect(&bouncer.url).await?).await
}
