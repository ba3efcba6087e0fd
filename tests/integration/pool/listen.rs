//! `LISTEN`.

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, ListenEvent, Result};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{end_backend, pool_of_one};
use crate::support::protocol::notification;
use crate::support::proxy::Proxy;

#[tokio::test]
async fn a_listener_subscribes_again_and_reports_the_gap() -> Result<()> {
    let test = TestDb::new().await?;
    let (pool, channels) = (pool_of_one(&test), ["cacheCleared", "a.b"]);
    let mut listener = pool.listen(channels).await?;
    for _ in 0..2 {
        for channel in channels {
            pool.execute(sql!("SELECT pg_notify({channel}, 'hello')")).await?;
            match without_hanging(listener.next()).await.unwrap()? {
                ListenEvent::Notification(note) => {
                    assert_eq!((note.channel(), note.payload()), (channel, "hello"))
                }
                other => panic!("{other:?}"),
            }
        }
        let own = sql!(
            "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'"
        );
        end_backend(&test, pool.fetch_scalar(own).await?).await;
        assert_eq!(without_hanging(listener.next()).await.unwrap()?, ListenEvent::Gap);
    }
    pool.listen([""; 0]).await.fails(ErrorKind::InvalidQuery, &["no channels"]);
    Ok(())
}

#[tokio::test]
async fn a_listener_subscribes_during_a_burst_of_notifications() -> Result<()> {
    let test = TestDb::new().await?;
    let proxy = Proxy::before(&test).await;
    // The server sends what was notified meanwhile before it says that it is ready. The proxy
    // makes that race certain.
    let burst = (0..2000).flat_map(|n| notification("c0", &n.to_string())).collect();
    proxy.insert_before_reply("LISTEN", burst);
    let pool = Pool::new(proxy.config());
    let mut listener = pool.listen((0..500).map(|n| format!("c{n}"))).await?;
    test.pool().execute(sql!("NOTIFY c499, '2000'")).await?;
    for n in 0..=2000 {
        match without_hanging(listener.next()).await.unwrap()? {
            ListenEvent::Notification(note) => assert_eq!(note.payload(), n.to_string()),
            other => panic!("{other:?}"),
        }
    }
    Ok(())
}
