//! `LISTEN`.

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, ListenEvent, Result};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{end_backend, pool_of_one};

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
