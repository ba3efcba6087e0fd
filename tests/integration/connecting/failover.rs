//! Several hosts, a primary and its standby.

use std::collections::BTreeSet;

use sqltag::prelude::*;
use sqltag::testing::TestServer;
use sqltag::{ErrorKind, Result};
use tokio::net::TcpListener;

use crate::support::expect::{Fails, eventually};
use crate::support::fixture::stored;

fn over(server: &TestServer, [first, second]: [u16; 2], settings: &str) -> Pool {
    let url = format!("{}?host=127.0.0.1,127.0.0.1&port={first},{second}&{settings}", server.url());
    Pool::new(url.parse().unwrap())
}

async fn port_of(pool: Pool) -> Result<u16> {
    Ok(pool.fetch_scalar::<String>(sql!("SHOW port")).await?.parse().unwrap())
}

#[tokio::test]
async fn hosts_are_chosen_by_their_role() -> Result<()> {
    let server = TestServer::start().await?;
    let copy = server.standby().await?;
    let (primary, standby) = (server.port(), copy.port());
    for (ports, wanted, expected) in [
        ([standby, primary], "any", standby),
        ([standby, primary], "read-write", primary),
        ([standby, primary], "primary", primary),
        ([primary, standby], "read-only", standby),
        ([primary, standby], "standby", standby),
        ([primary, standby], "prefer-standby", standby),
        ([primary, primary], "prefer-standby", primary),
    ] {
        assert_eq!(
            port_of(over(&server, ports, &format!("target_session_attrs={wanted}"))).await?,
            expected
        );
    }
    let hopeless = over(&server, [standby, standby], "target_session_attrs=read-write");
    hopeless.ping().await.fails(ErrorKind::Unreachable, &["read-only"]);

    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let ports = [silent.local_addr().unwrap().port(), primary];
    assert_eq!(port_of(over(&server, ports, "connect_timeout=2")).await?, primary);

    let mut seen = BTreeSet::new();
    eventually(async || {
        seen.insert(
            port_of(over(&server, [primary, standby], "load_balance_hosts=random")).await.unwrap(),
        );
        seen.len() == 2
    })
    .await;
    Ok(())
}

#[tokio::test]
async fn the_same_pool_writes_again_after_a_promotion() -> Result<()> {
    let primary = TestServer::start().await?;
    let standby = primary.standby().await?;
    let ports = [primary.port(), standby.port()];
    let writes = over(&primary, ports, "target_session_attrs=read-write");
    let reads = over(&primary, ports, "target_session_attrs=prefer-standby");
    writes.execute(sql!("CREATE TABLE t AS SELECT 1 AS n")).await?;
    eventually(async || reads.exists(sql!("TABLE t")).await.is_ok()).await;
    assert_eq!(port_of(reads.clone()).await?, standby.port());

    primary.stop().await?;
    writes
        .insert("t", row! { n: 2 })
        .await
        .fails(ErrorKind::Unreachable, &["refused", "read-only"]);
    reads.execute(sql!("SELECT pg_promote()")).await?;
    writes.insert("t", row! { n: 3 }).await?;
    assert_eq!(stored(&reads).await, [1, 3]);
    Ok(())
}
