//! The `BEGIN` of `transaction` travels with the first statement.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::{join, join_all, try_join_all};
use sqltag::observe::{Observer, QueryEnd, TransactionEnd};
use sqltag::prelude::*;
use sqltag::{ErrorKind, IsolationLevel, Result};

use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::{backend, count, end_backend, fill, numbers, pool_of_one, stored};
use crate::support::proxy::{Death, Proxy};

pub fn insert(n: i32) -> SqlQuery {
    sql!("INSERT INTO t VALUES ({n})")
}

/// Joins 1, 10 and 400 inserts into `t`, which are known to `db`, behind a preamble that `spoil` makes fail.
pub async fn assert_a_failed_preamble_stores_nothing(
    db: &Pool,
    code: &str,
    spoil: impl Fn() -> Pool,
) {
    for size in [1, 10, 400] {
        let warm = db.transaction(|tx| async move { tx.execute(insert(0)).await });
        warm.await.unwrap();
        db.execute(sql!("DELETE FROM t")).await.unwrap();
        let spoilt = spoil();
        let work = spoilt.transaction(|tx| async move {
            let mut results = join_all((0..size).map(|n| tx.execute(insert(n)))).await.into_iter();
            assert_eq!(results.next().unwrap().unwrap_err().code(), Some(code));
            results.for_each(|result| drop(result.fails(ErrorKind::RolledBack, &[])));
            Ok(())
        });
        without_hanging(work).await.fails(ErrorKind::RolledBack, &[]);
        assert_eq!(count(db, "t").await, 0, "{size}");
    }
}

#[tokio::test]
async fn nothing_is_stored_behind_a_begin_that_fails() {
    let test = numbers().await;
    let proxy = Proxy::before(&test).await;
    let db = Pool::new(proxy.config().max_connections(1));
    let spoil = || {
        proxy.spoil("BEGIN");
        db.clone()
    };
    assert_a_failed_preamble_stores_nothing(&db, "42601", spoil).await;

    // These wait for `BEGIN`.
    for query in [sql!("INSERT INTO t SELECT 1"), sql!("INSERT INTO t SELECT 2; SELECT")] {
        let work = |tx: Transaction| async move { tx.execute(query).await };
        assert_eq!(spoil().transaction(work).await.unwrap_err().code(), Some("42601"));
    }
    let copy = |tx: Transaction| async move { tx.copy_in("t", [row! { n: 3 }]).await };
    assert_eq!(spoil().transaction(copy).await.unwrap_err().code(), Some("42601"));
    let empty = spoil().transaction(|_| async { <Result<_>>::Ok(()) }).await;
    assert_eq!(empty.unwrap_err().code(), Some("42601"));
    assert_eq!((count(&db, "t").await, proxy.accepted()), (0, 1));
}

#[tokio::test]
async fn the_first_statement_has_the_modes_and_is_rolled_back() -> Result<()> {
    let test = numbers().await;
    let db = pool_of_one(&test);
    let level = || sql!("SELECT current_setting('transaction_isolation')");
    assert_eq!(db.fetch_scalar::<String>(level()).await?, "read committed");
    let options = TransactionOptions::new().isolation(IsolationLevel::Serializable);
    let ask = |tx: Transaction| async move { tx.fetch_scalar::<String>(level()).await };
    assert_eq!(db.transaction_with(options, ask).await?, "serializable");

    // A COPY has two `Sync`s and one reply, which must not put the socket's count out.
    db.copy_in("t", [row! { n: 0 }]).await?;
    db.copy_in("t", [row! { n: 0 }]).await.fails(ErrorKind::UniqueViolation, &[]);
    db.execute(insert(1)).await?;
    let twice = |tx: Transaction| async move {
        tx.execute(insert(2)).await.and(tx.execute(insert(2)).await)
    };
    db.transaction(twice).await.fails(ErrorKind::UniqueViolation, &[]);
    assert_eq!(stored(&db).await, [0, 1]);
    Ok(())
}

#[tokio::test]
async fn a_first_statement_that_is_never_sent_leaves_the_rest_in_the_transaction() -> Result<()> {
    let test = numbers().await;
    let db = pool_of_one(&test);
    let insert = |text: &str| sql!("INSERT INTO t SELECT length({text})");
    db.execute(insert("")).await?;
    let work = db.transaction(|tx| async move {
        tx.execute(insert("\0")).await.fails(ErrorKind::InvalidQuery, &[]);
        tx.execute(sql!("COMMIT")).await.fails(ErrorKind::InvalidQuery, &[]);
        tx.execute(insert("a")).await?;
        tx.execute(insert("b")).await
    });
    work.await.fails(ErrorKind::UniqueViolation, &[]);
    assert_eq!(stored(&db).await, [0]);
    Ok(())
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<String>>>);

impl Observer for Log {
    fn query_end(&self, end: &QueryEnd<'_>) {
        let verb = end.query().sql().split(' ').next().unwrap();
        let is_slow = end.duration() >= Duration::from_millis(200);
        let in_transaction = end.query().transaction_id().is_some();
        let line = format!("{verb} {:?} slow={is_slow} inside={in_transaction}", end.outcome());
        self.0.lock().unwrap().push(line);
    }

    fn transaction_end(&self, end: &TransactionEnd) {
        self.0.lock().unwrap().push(format!("{:?}", end.outcome()));
    }
}

#[tokio::test]
async fn observers_see_the_begin_and_give_its_time_to_the_statement() -> Result<()> {
    let test = numbers().await;
    let (db, log) = (pool_of_one(&test), Log::default());
    let slow = || sql!("SELECT 1 / length(pg_sleep(0.2)::text)");
    let _ = db.execute(slow()).await;
    db.observe(log.clone());
    db.transaction(|tx| async move { tx.execute(slow()).await }).await.unwrap_err();
    let log = log.0.lock().unwrap();
    assert_eq!(log[0], "BEGIN Succeeded slow=false inside=true");
    assert!(
        log[1].starts_with("SELECT Failed slow=true") && log[2].starts_with("ROLLBACK Succeeded")
    );
    assert_eq!(log[3..], ["RolledBack"]);
    Ok(())
}

#[tokio::test]
async fn dead_connections_are_passed_over_whatever_comes_first() -> Result<()> {
    let test = numbers().await;
    let proxy = Proxy::before(&test).await;
    for death in [Death::Closed, Death::Terminated] {
        for first in ["known", "new", "joined", "copy", "stream", "savepoint", "pipeline", "none"] {
            let db = Pool::new(proxy.config().max_connections(3));
            fill(&db, 3).await;
            try_join_all((0..3).map(|n| db.execute(insert(n)))).await?;
            db.execute(sql!("DELETE FROM t")).await?;
            proxy.kill_unnoticed(death);
            let runs = &AtomicUsize::new(0);
            let work = db.transaction(|tx| async move {
                runs.fetch_add(1, SeqCst);
                match first {
                    "known" => _ = tx.execute(insert(1)).await?,
                    "new" => drop(tx.execute(sql!("INSERT INTO t SELECT 1")).await?),
                    "joined" => {
                        let (next, delete) =
                            (sql!("UPDATE t SET n = n - 1"), sql!("DELETE FROM t WHERE n > 1"));
                        let all = (2..50).map(insert).chain([next, delete]);
                        try_join_all(all.map(|query| tx.execute(query))).await?;
                    }
                    "copy" => drop(tx.copy_in("t", [row! { n: 1 }]).await?),
                    "stream" => drop(tx.stream(insert(1)).await?.try_collect::<Vec<_>>().await?),
                    "savepoint" => {
                        tx.transaction(|tx| async move { tx.execute(insert(1)).await }).await?;
                    }
                    "pipeline" => drop(tx.pipeline(vec![insert(1)]).await?),
                    _ => return Ok(vec![]),
                }
                tx.execute(insert(2)).await?;
                <Result<_>>::Ok(vec![1, 2])
            });
            let expected = without_hanging(work).await.expect(first);
            assert_eq!((stored(test.pool()).await, runs.load(SeqCst)), (expected, 1), "{first}");
            test.pool().execute(sql!("DELETE FROM t")).await?;
            without_hanging(db.close()).await;
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_connection_may_die_while_the_closure_does_other_work() -> Result<()> {
    let test = &numbers().await;
    let db = pool_of_one(test);
    let pid = backend(&db).await;
    db.transaction(|tx| async move {
        end_backend(test, pid).await;
        tx.execute(insert(1)).await
    })
    .await?;
    assert_eq!(stored(&db).await, [1]);
    Ok(())
}

#[tokio::test]
async fn a_statement_that_ends_its_session_is_not_sent_again() -> Result<()> {
    let test = numbers().await;
    test.pool().execute(sql!("CREATE SEQUENCE runs")).await?;
    let db = pool_of_one(&test);
    let end = |ends: bool| {
        sql!(
            "SELECT nextval('runs'), CASE WHEN {ends} THEN pg_terminate_backend(pg_backend_pid()) END"
        )
    };
    db.execute(end(false)).await?;
    let work = db.transaction(|tx| async move { tx.execute(end(true)).await });
    assert!(!work.await.fails(ErrorKind::ConnectionLost, &[]).is_outcome_unknown());
    assert_eq!(db.fetch_scalar::<i64>(sql!("SELECT nextval('runs')")).await?, 3);
    Ok(())
}

#[tokio::test]
async fn with_no_other_connection_the_first_statement_says_why() -> Result<()> {
    let test = numbers().await;
    let proxy = Proxy::before(&test).await;
    let db = Pool::new(proxy.config().max_connections(1));
    db.execute(insert(0)).await?;
    proxy.kill_unnoticed(Death::Closed);
    let work = db.transaction(|tx| async move {
        drop(proxy);
        let (first, second) = tokio::join!(tx.execute(insert(1)), tx.execute(insert(2)));
        first.fails(ErrorKind::Unreachable, &[]);
        second.fails(ErrorKind::RolledBack, &["cannot connect"]);
        Ok(())
    });
    without_hanging(work).await.fails(ErrorKind::RolledBack, &[]);
    eventually(async || db.status().open() == 0).await;
    without_hanging(db.close()).await;
    assert_eq!(stored(test.pool()).await, [0]);
    Ok(())
}

/// The second may be waiting for something that the first closure holds.
#[tokio::test]
async fn a_transaction_that_moves_keeps_its_place_ahead_of_those_that_wait() -> Result<()> {
    let test = &numbers().await;
    let db = &pool_of_one(test);
    let pid = backend(db).await;
    let first = db.transaction(|tx| async move {
        end_backend(test, pid).await;
        tx.execute(insert(1)).await
    });
    let (first, second) = without_hanging(join(first, count(db, "t"))).await;
    assert_eq!((first?, second), (1, 1));
    Ok(())
}
