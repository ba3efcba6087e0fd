//! Logins at PgBouncer, Supavisor and pgcat, which small servers and a proxy play.

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{config, deadpool, url_parts};
use crate::support::protocol::{fatal, read_startup};
use crate::support::proxy::Proxy;

const FULL_OR_DOWN: [(&str, &str); 7] = [
    ("08P01", "no more connections allowed (max_client_conn)"),
    ("08P01", "client_login_timeout (server down)"),
    ("08P01", "query_wait_timeout"),
    ("08P01", "server login has been failing, cached error: connect failed (server_login_retry)"),
    ("XX000", "Max client connections reached"),
    ("58000", "could not get connection from the pool - AllServersDown"),
    ("58000", "Pool down for database: \"app\", user: \"app\""),
];

const WRONG_LOGIN: [(&str, &str); 6] = [
    ("08P01", "password authentication failed"),
    ("08P01", "SASL authentication failed"),
    ("08P01", "no such database: app"),
    ("08P01", "unsupported startup parameter in options: search_path"),
    ("XX000", "Tenant or user not found"),
    ("58000", "No pool configured for database: \"app\", user: \"app\""),
];

/// The port of a server that answers each login with this error, until the test's runtime ends.
async fn refusing(code: &'static str, text: &'static str) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            read_startup(&mut client).await;
            let _ = client.write_all(&fatal(code, text)).await;
        }
    });
    port
}

/// A pool whose first host has this port, and whose second is the test's server.
fn with_second_host(test: &TestDb, first: u16) -> Result<Pool> {
    let [_, _, host, port, _] = url_parts(test);
    let url = format!("{}?sslmode=disable&host=127.0.0.1,{host}&port={first},{port}", test.url());
    Ok(Pool::new(url.parse()?))
}

async fn assert_kind(kind: ErrorKind, code: &'static str, text: &'static str) -> Result<()> {
    let port = refusing(code, text).await;
    let url = format!("postgres://app:secret@127.0.0.1:{port}/app?sslmode=disable");
    for pool in [Pool::new(url.parse()?), Pool::from_deadpool(deadpool(&url, 1))] {
        without_hanging(pool.ping()).await.fails(kind, &[code, text]);
    }
    Ok(())
}

#[tokio::test]
async fn a_pooler_that_is_full_or_has_no_server_is_unreachable() -> Result<()> {
    for (code, text) in FULL_OR_DOWN {
        assert_kind(ErrorKind::Unreachable, code, text).await?;
    }
    Ok(())
}

#[tokio::test]
async fn the_host_after_a_full_pooler_is_tried() -> Result<()> {
    let test = TestDb::new().await?;
    for (code, text) in FULL_OR_DOWN {
        with_second_host(&test, refusing(code, text).await)?.ping().await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_wrong_login_at_a_pooler_is_rejected_and_ends_the_search() -> Result<()> {
    let test = TestDb::new().await?;
    for (code, text) in WRONG_LOGIN {
        assert_kind(ErrorKind::Rejected, code, text).await?;
        let pool = with_second_host(&test, refusing(code, text).await)?;
        pool.ping().await.fails(ErrorKind::Rejected, &[text]);
    }
    Ok(())
}

/// Settings, each with its value as it is given and as the server shows it.
const SETTINGS: [(&str, &str, &str); 7] = [
    ("search_path", "app,public", "app,public"),
    ("lock_timeout", "5000ms", "5s"),
    ("TimeZone", "asia/tokyo", "Asia/Tokyo"),
    ("WORK_MEM", "8192", "8MB"),
    ("enable_seqscan", "false", "off"),
    ("app.tenant", "7", "7"),
    ("role", "pg_monitor", "pg_monitor"),
];

#[tokio::test]
async fn a_setting_that_a_pooler_drops_is_an_error() -> Result<()> {
    let test = TestDb::new().await?;
    let proxy = Proxy::before(&test).await;
    proxy.drop_options();
    Pool::new(proxy.config()).ping().await?;
    for (name, value, _) in SETTINGS {
        let pool = Pool::new(proxy.config().setting(name, value));
        let error = pool.query(sql!("SELECT 1")).await.fails(ErrorKind::InvalidConfig, &[]);
        assert!(error.to_string().to_lowercase().contains(&name.to_lowercase()), "{error}");
    }
    Ok(())
}

#[tokio::test]
async fn a_setting_that_the_server_spells_otherwise_has_arrived() -> Result<()> {
    let test = TestDb::new().await?;
    let all = SETTINGS.iter().fold(config(&test), |all, (name, value, _)| all.setting(name, value));
    for (name, value, shown) in SETTINGS {
        for config in [config(&test).setting(name, value), all.clone()] {
            let read = sql!("SELECT current_setting({name})");
            assert_eq!(Pool::new(config).fetch_scalar::<String>(read).await?, shown);
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_setting_that_cannot_be_read_back_is_not_taken_for_lost() -> Result<()> {
    let test = TestDb::new().await?;
    for (name, value) in
        [("seed", "0.5"), ("transaction_read_only", "off"), ("session_authorization", "postgres")]
    {
        Pool::new(config(&test).setting(name, value)).ping().await?;
    }
    Ok(())
}
