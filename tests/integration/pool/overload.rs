//! More callers than the pool, or the server, has room for.

use std::time::Duration;

use futures_util::future::join_all;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Config, ErrorKind, Result};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{begin, fill, numbers, pool_of_one, url_parts};
use crate::support::proxy::Proxy;

/// Runs `work` with a login that may have `limit` connections, through a proxy that counts them.
async fn with_limited_role(
    limit: u32,
    work: impl AsyncFnOnce(Config, &Proxy) -> Result<()>,
) -> Result<()> {
    let test = TestDb::new().await?;
    // Roles belong to the server, so this one is named after the test's database.
    let [.., role] = url_parts(&test);
    let create = format!("CREATE ROLE {role} LOGIN PASSWORD 'limited' CONNECTION LIMIT {limit}");
    test.pool().execute(SqlQuery::dangerous_raw(create)).await?;
    let proxy = Proxy::before(&test).await;
    let config: Config = format!("{}&user={role}", proxy.url()).parse()?;
    let config = config.password("limited").min_connections(0).max_connections(10);
    let result = without_hanging(work(config, &proxy)).await;
    test.pool().execute(sql!("DROP ROLE {..fragment::ident(role)}")).await?;
    result
}

#[tokio::test]
async fn callers_wait_for_the_connections_that_their_role_may_have() -> Result<()> {
    with_limited_role(8, async |config, proxy| {
        let pool = Pool::new(config);
        // The server may refuse all logins that race for its last places, so one goes first.
        pool.ping().await?;
        let caller = async |_| {
            for _ in 0..4 {
                pool.query(sql!("SELECT pg_sleep(0.02)::text")).await?;
            }
            pool.transaction(|tx| async move { tx.execute(sql!("SELECT 1")).await }).await
        };
        let errors: Vec<_> =
            join_all((0..40).map(caller)).await.into_iter().filter_map(Result::err).collect();
        let logins = proxy.accepted();
        assert!(errors.is_empty(), "{} failed, in {logins} logins: {}", errors.len(), errors[0]);
        assert!(logins <= 30, "{logins} logins");
        Ok(())
    })
    .await
}

#[tokio::test]
async fn a_wait_that_times_out_names_the_servers_refusal() -> Result<()> {
    with_limited_role(1, async |config, proxy| {
        let pool = Pool::new(config.acquire_timeout(Duration::from_millis(1500)));
        let held = begin(&pool).await;
        pool.ping().await.fails(ErrorKind::Timeout, &["too many connections"]);
        assert!(proxy.accepted() <= 15, "{} logins", proxy.accepted());
        held.rollback().await?;
        pool.ping().await
    })
    .await
}

#[tokio::test]
async fn with_no_connection_to_wait_for_a_full_server_is_unreachable() -> Result<()> {
    with_limited_role(0, async |config, proxy| {
        let pool = Pool::new(config.acquire_timeout(Duration::from_secs(600)));
        for result in join_all((0..3).map(|_| pool.ping())).await {
            result.fails(ErrorKind::Unreachable, &["53300"]);
        }
        assert!(proxy.accepted() <= 15, "{} logins", proxy.accepted());
        Ok(())
    })
    .await
}

#[tokio::test]
async fn an_overloaded_pool_keeps_its_connections_and_goes_on_serving() -> Result<()> {
    let test = TestDb::new().await?;
    let proxy = Proxy::before(&test).await;
    let pool = Pool::new(proxy.config().max_connections(4));
    fill(&pool, 4).await;
    // The pool serves 40 a second, and 64 arrive. So about 135 of them can be served in time.
    let caller = async |n: u32| {
        tokio::time::sleep(Duration::from_secs(1) / 64 * n).await;
        pool.query(sql!("SELECT pg_sleep(0.1)::text").timeout(Duration::from_millis(500))).await
    };
    let results = without_hanging(join_all((0..200).map(caller))).await;
    let (served, failed): (Vec<_>, Vec<_>) = results.into_iter().partition(Result::is_ok);
    // A statement that starts too late costs a socket for its cancel, and often one for a login.
    let (served, sockets) = (served.len(), proxy.accepted());
    assert!(served >= 70 && sockets <= 60, "{served} served, over {sockets} sockets");
    let errors = failed.into_iter().map(|result| result.fails(ErrorKind::Timeout, &[]));
    let (unknown, known): (Vec<_>, Vec<_>) = errors.partition(sqltag::Error::is_outcome_unknown);
    assert!(unknown.len() <= known.len(), "{} unknown, {} known", unknown.len(), known.len());
    Ok(())
}

#[tokio::test]
async fn one_slow_run_does_not_shut_a_statement_out() -> Result<()> {
    let test = TestDb::new().await?;
    let pool = pool_of_one(&test);
    let sleep = |seconds: f64| {
        pool.query(sql!("SELECT pg_sleep({seconds})::text").timeout(Duration::from_secs(2)))
    };
    sleep(1.6).await?;
    let (ahead, behind) = tokio::join!(pool.execute(sql!("SELECT pg_sleep(0.3)")), sleep(0.0));
    ahead.and(behind).map(drop)
}

#[tokio::test]
async fn a_statement_that_is_sometimes_slow_lets_a_later_one_go_ahead() -> Result<()> {
    let test = numbers().await;
    let pool = pool_of_one(&test);
    let insert = |n: i32, seconds: f64| {
        let insert =
            sql!("INSERT INTO t SELECT {n} FROM pg_sleep({seconds}) RETURNING txid_current()");
        pool.fetch_scalar::<i64>(insert.timeout(Duration::from_secs(3)))
    };
    insert(0, 1.4).await?;
    let held = begin(&pool).await;
    let later = async {
        tokio::time::sleep(Duration::from_millis(600)).await;
        tokio::join!(biased; insert(2, 0.0), held.rollback()).0
    };
    let (first, second) = tokio::join!(insert(1, 0.0), later);
    assert!(second? < first?);
    Ok(())
}
