//! Logins that are slow, stall, or are not needed.

use std::time::Duration;

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Config, ErrorKind, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::url_parts;
use crate::support::proxy::Proxy;

#[tokio::test]
async fn a_login_outlasts_the_caller_who_began_it() -> Result<()> {
    let test = TestDb::new().await?;
    let proxy = Proxy::before(&test).await;
    proxy.stall(true);
    let pool = Pool::new(proxy.config().min_connections(2));
    let hurried = sql!("SELECT 1").timeout(Duration::from_millis(50));
    let error = pool.query(hurried).await.fails(ErrorKind::Timeout, &["login"]);
    assert!(!error.to_string().contains("max_connections"), "{error}");
    proxy.stall(false);
    eventually(async || pool.status().idle() == 2).await;
    assert_eq!(proxy.accepted(), 2);
    Ok(())
}

#[tokio::test]
async fn a_ping_gets_past_a_host_that_never_answers() -> Result<()> {
    let test = TestDb::new().await?;
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let ports = format!("{},{}", silent.local_addr().unwrap().port(), url_parts(&test)[3]);
    let url = format!("{}?host=127.0.0.1,127.0.0.1&port={ports}&connect_timeout=2", test.url());
    let config = url.parse::<Config>()?.acquire_timeout(Duration::from_millis(100));
    without_hanging(Pool::new(config).ping()).await
}

#[tokio::test]
async fn a_host_that_stalls_after_the_login_is_left_at_the_timeout() -> Result<()> {
    let host = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!(
        "postgres://u@{}/d?sslmode=disable&target_session_attrs=read-write",
        host.local_addr().unwrap()
    );
    let config = url.parse::<Config>()?.connect_timeout(Duration::from_millis(500));
    let pool = Pool::new(config.min_connections(0));
    let admit_and_stall = async {
        let (mut socket, _) = host.accept().await.unwrap();
        // `AuthenticationOk` and `ReadyForQuery`.
        socket.write_all(b"R\0\0\0\x08\0\0\0\0Z\0\0\0\x05I").await.unwrap();
        socket.read_to_end(&mut Vec::new()).await.unwrap();
    };
    let (result, ()) =
        without_hanging(async { tokio::join!(pool.query(sql!("SELECT 1")), admit_and_stall) })
            .await;
    result.fails(ErrorKind::Unreachable, &["timed out"]);
    without_hanging(pool.close()).await;
    Ok(())
}

#[tokio::test]
async fn closing_ends_a_login_and_its_wait() -> Result<()> {
    let test = TestDb::new().await?;
    let proxy = Proxy::before(&test).await;
    proxy.stall(true);
    let pool = Pool::new(proxy.config().connect_timeout(Duration::from_secs(600)));
    let close = async {
        eventually(async || proxy.accepted() == 1).await;
        pool.close().await;
    };
    let (result, ()) = without_hanging(async { tokio::join!(pool.ping(), close) }).await;
    result.fails(ErrorKind::Closed, &[]);
    Ok(())
}

#[tokio::test]
async fn no_setting_makes_an_idle_pool_log_in_again_and_again() -> Result<()> {
    let test = TestDb::new().await?;
    let settings: [fn(Config) -> Config; 4] = [
        |config| config.max_lifetime(Duration::ZERO),
        |config| config.max_lifetime(Duration::from_millis(20)),
        |config| config.idle_timeout(Duration::ZERO),
        |config| config.setting("idle_session_timeout", "10").idle_timeout(Duration::ZERO),
    ];
    let mut pools = Vec::new();
    for setting in settings {
        let proxy = Proxy::before(&test).await;
        let pool = Pool::new(setting(proxy.config().min_connections(2)));
        // The server may end the session before it gets to answer.
        let _ = pool.ping().await;
        pools.push((proxy, pool));
    }
    tokio::time::sleep(Duration::from_secs(1)).await;
    for (proxy, pool) in pools {
        assert!(proxy.accepted() <= 8, "{} logins by {pool:?}", proxy.accepted());
    }
    Ok(())
}
