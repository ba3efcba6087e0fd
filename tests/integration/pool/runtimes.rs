//! One pool on several tokio runtimes.

use std::thread;
use std::time::Duration;

use futures_util::FutureExt;
use sqltag::prelude::*;
use sqltag::{ErrorKind, Result};
use tokio::runtime::{Builder, Runtime};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{backend, begin, config, count, numbers, pool_of_one, sleepers};

fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

#[test]
fn a_pool_outlives_the_runtimes_that_use_it() {
    let home = runtime();
    let test = home.block_on(numbers());
    let pool = Pool::new(config(&test).max_connections(3));
    let work = async |n: i32| {
        pool.query(sql!("SELECT pg_sleep(0.001)")).await?;
        begin(&pool).await.insert("t", row! { n: -n }).await?;
        pool.transaction(|tx| async move { tx.insert("t", row! { n }).await }).await
    };
    thread::scope(|scope| {
        for first in [1, 101, 201, 301] {
            let work = &work;
            scope.spawn(move || {
                for n in first..first + 50 {
                    runtime().block_on(without_hanging(work(n))).unwrap();
                }
            });
        }
    });
    assert_eq!(home.block_on(count(&pool, "t")), 200);
}

#[test]
fn a_connection_follows_its_caller_away_from_an_idle_runtime() -> Result<()> {
    let (first, second) = (runtime(), runtime());
    let test = second.block_on(numbers());
    let limit = Duration::from_millis(500);
    let pool = Pool::new(config(&test).max_connections(1).statement_timeout(limit));
    let pid = first.block_on(backend(&pool));
    assert_eq!(second.block_on(without_hanging(backend(&pool))), pid);

    let tx = first.block_on(begin(&pool));
    second.block_on(without_hanging(tx.insert("t", row! { n: 1 })))?;
    first.block_on(without_hanging(tx.commit()))?;

    let slow = pool.query(sql!("SELECT pg_sleep(60)"));
    second.block_on(without_hanging(slow)).fails(ErrorKind::Timeout, &[]);
    first.block_on(without_hanging(pool.ping()))?;
    second.block_on(without_hanging(pool.close()));
    Ok(())
}

#[test]
fn work_that_an_idle_runtime_left_behind_is_finished() -> Result<()> {
    let (idle, busy) = (runtime(), runtime());
    let test = busy.block_on(numbers());
    let pool = pool_of_one(&test);

    // A login.
    idle.block_on(async { pool.ping().now_or_never() });
    busy.block_on(without_hanging(pool.ping()))?;

    // A rollback.
    idle.block_on(async { begin(&pool).await.insert("t", row! { n: 1 }).await })?;
    assert_eq!(busy.block_on(without_hanging(count(&pool, "t"))), 0);

    // A cancel.
    idle.block_on(async {
        tokio::select! {
            _ = pool.query(sql!("SELECT pg_sleep(60)")) => panic!("it woke"),
            () = sleepers(test.pool(), 1) => {}
        }
    });
    busy.block_on(sleepers(test.pool(), 0));
    Ok(())
}

#[test]
fn a_listener_outlives_the_runtime_that_opened_it() -> Result<()> {
    let home = runtime();
    let test = home.block_on(numbers());
    let pool = pool_of_one(&test);
    let mut listener = runtime().block_on(pool.listen(["c"]))?;
    home.block_on(pool.execute(sql!("NOTIFY c")))?;
    let event = home.block_on(without_hanging(listener.next())).unwrap()?;
    assert!(matches!(event, sqltag::ListenEvent::Notification(_)), "{event:?}");
    Ok(())
}
