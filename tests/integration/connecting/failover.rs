//! Several hosts, a primary and its standby.

use std::collections::BTreeSet;

use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{ErrorKind, Result};
use tokio::net::TcpListener;

use crate::support::expect::{Fails, eventually};
use crate::support::fixture::{
    backend, config, count, database, fill, pool_of_one, stored, url_parts,
};
use crate::support::proxy::Proxy;
use crate::support::routes::Route;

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

/// A pool whose three connections were opened while the database took no writes, as on a standby.
/// It takes them again now.
async fn opened_while_read_only(test: &TestDb) -> Result<Pool> {
    let name = fragment::ident(url_parts(test)[4]);
    let (admin, pool) = (test.pool().acquire().await?, Pool::new(config(test).max_connections(3)));
    admin.execute(sql!("ALTER DATABASE {..name} SET default_transaction_read_only = on")).await?;
    fill(&pool, 3).await;
    admin.execute(sql!("ALTER DATABASE {..name} RESET default_transaction_read_only")).await?;
    Ok(pool)
}

async fn recovers<T>(test: &TestDb, write: impl AsyncFn(&Pool) -> Result<T>) -> Result<()> {
    let pool = opened_while_read_only(test).await?;
    let mut errors = Vec::new();
    for _ in 0..6 {
        errors.extend(write(&pool).await.err());
    }
    assert!(errors.len() <= 1, "{} writes failed: {}", errors.len(), errors[0]);
    for error in errors {
        Err::<(), _>(error).fails(ErrorKind::Database, &["25006", "target_session_attrs"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_pool_writes_again_after_its_only_host_was_read_only() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (n int)")).await;
    for route in Route::ALL {
        recovers(&test, async |db| route.run(db, sql!("INSERT INTO t VALUES ({1})")).await).await?;
    }
    recovers(&test, async |db| db.copy_in("t", [row! { n: 1 }]).await).await?;
    assert!(count(test.pool(), "t").await >= 25);
    Ok(())
}

#[tokio::test]
async fn a_write_to_a_read_only_host_names_the_setting_that_avoids_one() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (n int)")).await;
    let name = fragment::ident(url_parts(&test)[4]);
    test.pool()
        .execute(sql!("ALTER DATABASE {..name} SET default_transaction_read_only = on"))
        .await?;
    let pool = pool_of_one(&test);
    for route in Route::ALL {
        let write = route.run(&pool, sql!("INSERT INTO t VALUES ({1})")).await;
        write.fails(ErrorKind::Database, &["25006", "target_session_attrs"]);
    }
    assert_eq!(count(&pool, "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn refused_writes_do_not_replace_every_connection_each_time() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (n int)")).await;
    let name = fragment::ident(url_parts(&test)[4]);
    let read_only = sql!("ALTER DATABASE {..name} SET default_transaction_read_only = on");
    test.pool().execute(read_only).await?;
    let proxy = Proxy::before(&test).await;
    let pool = Pool::new(proxy.config().min_connections(0).max_connections(4));
    for _ in 0..5 {
        fill(&pool, 4).await;
        pool.insert("t", row! { n: 1 }).await.fails(ErrorKind::Database, &["25006"]);
    }
    // All four each time would be 20.
    assert!(proxy.accepted() <= 14, "{} logins", proxy.accepted());
    Ok(())
}

#[tokio::test]
async fn a_read_only_transaction_is_not_taken_for_a_standby() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (n int)")).await;
    let pool = pool_of_one(&test);
    let before = backend(&pool).await;
    for by_option in [true, false] {
        let tx = pool.begin(TransactionOptions::new().read_only(by_option)).await?;
        if !by_option {
            tx.execute(sql!("SET TRANSACTION READ ONLY")).await?;
        }
        let error = tx.insert("t", row! { n: 1 }).await.fails(ErrorKind::Database, &["25006"]);
        assert!(!error.to_string().contains("target_session_attrs"), "{error}");
        tx.rollback().await?;
        assert_eq!(backend(&pool).await, before);
    }
    Ok(())
}
