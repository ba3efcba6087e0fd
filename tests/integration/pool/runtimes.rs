//! One pool on several tokio runtimes.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::try_join_all;
use sqltag::prelude::*;
use sqltag::{ErrorKind, Hooked, Result};
use tokio::runtime::{Builder, Runtime};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{
    backend, begin, config, count, deadpool, numbers, pool_of_one, sleepers,
};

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

fn runtime_without_timers() -> Runtime {
    Builder::new_current_thread().enable_io().build().unwrap()
}

#[test]
fn a_transaction_is_retried_on_a_runtime_without_timers() -> Result<()> {
    let home = runtime();
    let test = home.block_on(numbers());
    let (pool, attempts) = (pool_of_one(&test), &AtomicUsize::new(0));
    let work = pool.transaction_with(TransactionOptions::new().retries(2), |tx| async move {
        if attempts.fetch_add(1, SeqCst) < 2 {
            tx.execute(sql!("DO 'BEGIN RAISE serialization_failure; END'")).await?;
        }
        tx.insert("t", row! { n: 1 }).await
    });
    runtime_without_timers().block_on(work)?;
    assert_eq!(home.block_on(count(&pool, "t")), 1);
    Ok(())
}

#[test]
fn hooked_writes_are_joined_on_a_runtime_without_timers() -> Result<()> {
    let home = runtime();
    let test = home.block_on(numbers());
    let db = Hooked::new(pool_of_one(&test)).on_inserted("t", |_| Ok(()));
    let work = db.transaction(|tx| async move {
        try_join_all((0..5).map(|n| tx.insert("t", row! { n }))).await
    });
    runtime_without_timers().block_on(work)?;
    assert_eq!(home.block_on(count(test.pool(), "t")), 5);
    Ok(())
}

/// Starts the query on a runtime that then polls nothing more, and awaits it on `busy`.
fn assert_times_out_while_blocked(busy: &Runtime, pool: &Pool, query: SqlQuery) {
    let (blocked, mut query) = (runtime(), pool.query(query));
    assert!(blocked.block_on(async { (&mut query).now_or_never() }).is_none());
    busy.block_on(without_hanging(query)).fails(ErrorKind::Timeout, &[]);
}

#[test]
fn a_timeout_on_a_deadpool_holds_while_the_callers_runtime_is_blocked() {
    let busy = runtime();
    let test = busy.block_on(numbers());
    let pool = Pool::from_deadpool(deadpool(test.url(), 1));
    let slow = sql!("SELECT pg_sleep(60)").timeout(Duration::from_millis(100));
    assert_times_out_while_blocked(&busy, &pool, slow);
}

#[test]
fn the_wait_for_a_deadpool_ends_while_the_callers_runtime_is_blocked() {
    let busy = runtime();
    let test = busy.block_on(numbers());
    let theirs = deadpool(test.url(), 1);
    let _held = busy.block_on(theirs.get()).unwrap();
    let config = config(&test).acquire_timeout(Duration::from_millis(100));
    let pool = Pool::from_deadpool_with(theirs, config);
    assert_times_out_while_blocked(&busy, &pool, sql!("SELECT 1"));
}

#[test]
fn a_slow_setup_after_a_reset_ends_though_its_runtime_falls_idle() -> Result<()> {
    let (idle, busy) = (runtime(), runtime());
    let test = busy.block_on(numbers());
    let setups = AtomicUsize::new(0);
    let config = config(&test).max_connections(1).acquire_timeout(Duration::from_secs(5));
    let pool = Pool::new(config.on_connect(move |connection| {
        let seconds = if setups.fetch_add(1, SeqCst) == 1 { 1 } else { 0 };
        async move { connection.execute(sql!("SELECT pg_sleep({seconds})")).await.map(drop) }
    }));
    idle.block_on(async {
        pool.acquire().await?.execute(sql!("SET work_mem = 999")).await?;
        // The runtime falls idle in the middle of the setup, when nothing has moved for a while.
        tokio::time::sleep(Duration::from_millis(700)).await;
        Result::<()>::Ok(())
    })?;
    busy.block_on(without_hanging(pool.ping()))
}
