//! Commits, rollbacks, savepoints and retries.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use sqltag::ErrorKind::{self, Closed, InvalidQuery, RolledBack};
use sqltag::prelude::*;
use sqltag::{Error, IsolationLevel, Result};
use tokio::sync::Barrier;
use tokio::task::JoinSet;

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{
    backend, begin, count, database, end_backend, numbers, pool_of_one, stored,
};
use crate::support::proxy::Proxy;

async fn put(db: &dyn Client, n: i32) -> Result<()> {
    db.insert("t", row! { n }).await.map(drop)
}

/// An error of the user's own, which hides its cause.
#[derive(Debug, PartialEq)]
enum Trouble {
    Refused,
    Database,
}

impl From<Error> for Trouble {
    fn from(_: Error) -> Self {
        Self::Database
    }
}

#[tokio::test]
async fn a_closure_commits_only_if_it_returns_ok() {
    let test = numbers().await;
    let pool = pool_of_one(&test);
    let run = |n: i32, end: fn() -> Result<(), Trouble>| {
        let db: Arc<dyn Client> = Arc::new(pool.clone());
        tokio::spawn(async move {
            db.transaction(|tx| async move {
                put(&tx, n).await?;
                end()
            })
            .await
        })
    };
    assert_eq!(run(1, || Ok(())).await.unwrap(), Ok(()));
    assert_eq!(run(2, || Err(Trouble::Refused)).await.unwrap(), Err(Trouble::Refused));
    assert!(run(3, || panic!("on purpose")).await.unwrap_err().is_panic());
    assert_eq!(stored(&pool).await, [1]);
}

#[tokio::test]
async fn an_ignored_error_makes_the_commit_fail() -> Result<()> {
    let test = numbers().await;
    let tx = begin(test.pool()).await;
    put(&tx, 1).await?;
    let _ = tx.query(sql!("SELECT 1 / 0")).await;
    put(&tx, 2).await.fails(RolledBack, &["division by zero"]);
    tx.commit().await.fails(RolledBack, &["division by zero"]);

    let connection = test.pool().acquire().await?;
    connection.execute(sql!("BEGIN; INSERT INTO t VALUES (3)")).await?;
    let _ = connection.query(sql!("SELECT 1 / 0")).await;
    connection.execute(sql!("COMMIT")).await.fails(RolledBack, &["division by zero"]);
    assert_eq!(count(&connection, "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn a_deferred_constraint_fails_the_commit() -> Result<()> {
    let test =
        database(sql!("CREATE TABLE t (n int UNIQUE, up int REFERENCES t (n) INITIALLY DEFERRED)"))
            .await;
    let (db, orphan) = (pool_of_one(&test), row! { n: 1, up: 2 });
    let tx = begin(&db).await;
    tx.insert("t", orphan.clone()).await?;
    assert!(!tx.commit().await.fails(ErrorKind::ForeignKeyViolation, &[]).is_outcome_unknown());
    db.insert("t", orphan.clone()).await.fails(ErrorKind::ForeignKeyViolation, &[]);
    db.copy_in("t", [orphan]).await.fails(ErrorKind::ForeignKeyViolation, &[]);
    let mut stream = db.stream(sql!("INSERT INTO t VALUES (1, 2) RETURNING n")).await?;
    stream.next().await.transpose()?;
    stream.next().await.transpose().fails(ErrorKind::ForeignKeyViolation, &[]);
    Ok(())
}

#[tokio::test]
async fn a_commit_without_an_answer_is_unknown_and_never_retried() {
    let test = numbers().await;
    let proxy = Proxy::before(&test).await;
    proxy.cut_after("COMMIT");
    let (pool, runs) = (Pool::new(proxy.config()), AtomicU32::new(0));
    let result = pool.transaction_with(TransactionOptions::new().retries(5), |tx| {
        runs.fetch_add(1, SeqCst);
        async move { put(&tx, 1).await }
    });
    assert!(result.await.fails(ErrorKind::CommitUnknown, &["COMMIT"]).is_outcome_unknown());
    assert_eq!(runs.into_inner(), 1);
}

#[tokio::test]
async fn a_handle_that_outlives_its_transaction_runs_nothing() -> Result<()> {
    let test = numbers().await;
    let pool = pool_of_one(&test);
    let escaped: Transaction = pool.transaction(|tx| async { Ok::<_, Error>(tx) }).await?;
    put(&escaped, 1).await.fails(Closed, &["ended"]);

    let (sender, receiver) = tokio::sync::oneshot::channel();
    let work = pool.transaction(|tx| async move {
        put(&tx, 2).await?;
        sender.send(tx).unwrap();
        std::future::pending::<Result<()>>().await
    });
    let dropped = tokio::select! { _ = work => unreachable!(), tx = receiver => tx.unwrap() };
    put(&dropped, 3).await.fails(Closed, &["ended"]);
    assert_eq!(count(&pool, "t").await, 0);
    dropped.commit().await.fails(Closed, &["ended"]);
    Ok(())
}

#[tokio::test]
async fn nothing_runs_once_the_backend_has_ended() -> Result<()> {
    let test = numbers().await;
    let tx = begin(test.pool()).await;
    put(&tx, 1).await?;
    end_backend(&test, backend(&tx).await).await;
    assert!(!put(&tx, 2).await.fails(ErrorKind::ConnectionLost, &[]).is_outcome_unknown());
    put(&tx, 3).await.fails(RolledBack, &[]);
    tx.commit().await.fails(RolledBack, &[]);
    assert_eq!(count(test.pool(), "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn serializable_inserts_with_retries_leave_one_row() {
    let test = numbers().await;
    let options = TransactionOptions::new().isolation(IsolationLevel::Serializable).retries(20);
    let (runs, all_have_read) = (Arc::new(AtomicU32::new(0)), Arc::new(Barrier::new(5)));
    let mut tasks = JoinSet::new();
    for n in 0..20 {
        let (pool, runs, all_have_read) =
            (test.pool().clone(), runs.clone(), all_have_read.clone());
        tasks.spawn(async move {
            let all_have_read = &*all_have_read;
            pool.transaction_with(options, |tx| {
                let is_early = runs.fetch_add(1, SeqCst) < 5;
                async move {
                    let is_empty = !tx.exists(sql!("SELECT FROM t")).await?;
                    if is_early {
                        all_have_read.wait().await;
                    }
                    if is_empty {
                        tx.transaction(|inner| async move { put(&inner, n).await }).await?;
                    }
                    Ok::<_, Trouble>(())
                }
            })
            .await
        });
    }
    assert!(without_hanging(tasks.join_all()).await.iter().all(Result::is_ok));
    assert_eq!(count(test.pool(), "t").await, 1);
    assert!(runs.load(SeqCst) >= 24);
}

#[tokio::test]
async fn only_the_outermost_closure_retries_and_only_so_often() {
    let test = numbers().await;
    let (options, runs) = (TransactionOptions::new().retries(2), &AtomicU32::new(0));
    let result = test.pool().transaction_with(options, |tx| async move {
        tx.transaction_with(options, |inner| async move {
            runs.fetch_add(1, SeqCst);
            inner.execute(sql!("DO 'BEGIN RAISE deadlock_detected; END'")).await
        })
        .await
    });
    result.await.fails(ErrorKind::Deadlock, &[]);
    assert_eq!(runs.load(SeqCst), 3);
}

#[tokio::test]
async fn a_savepoint_undoes_only_its_own_work() -> Result<()> {
    let test = numbers().await;
    let tx = begin(test.pool()).await;
    put(&tx, 1).await?;
    let failed =
        tx.transaction(|inner| async move { put(&inner, 2).await.and(put(&inner, 1).await) });
    failed.await.fails(ErrorKind::UniqueViolation, &[]);

    let dropped = begin(&tx).await;
    put(&dropped, 3).await?;
    tx.begin(TransactionOptions::new()).await.fails(InvalidQuery, &["nested"]);
    put(&tx, 4).await.fails(InvalidQuery, &["nested"]);
    drop(dropped);

    tx.transaction(|inner| async move { put(&inner, 5).await }).await?;
    tx.commit().await?;
    assert_eq!(stored(test.pool()).await, [1, 5]);
    Ok(())
}

#[tokio::test]
async fn modes_reach_the_server() -> Result<()> {
    let test = numbers().await;
    let options = TransactionOptions::new().isolation(IsolationLevel::Serializable);
    let tx = test.pool().begin(options.read_only(true).deferrable(true)).await?;
    let modes = sql!(
        "SELECT concat_ws(' ', current_setting('transaction_isolation'),
                current_setting('transaction_read_only'), current_setting('transaction_deferrable'))"
    );
    assert_eq!(tx.fetch_scalar::<String>(modes).await?, "serializable on on");
    begin(test.pool()).await.begin(options).await.fails(InvalidQuery, &["outermost"]);
    tx.execute(sql!("COMMIT")).await.fails(InvalidQuery, &["handle"]);
    Ok(())
}

#[tokio::test]
async fn a_closure_that_commits_by_itself_succeeds() -> Result<()> {
    let test = numbers().await;
    test.pool().transaction(|tx| async move { put(&tx, 1).await.and(tx.commit().await) }).await?;
    assert_eq!(stored(test.pool()).await, [1]);
    Ok(())
}

#[tokio::test]
async fn a_cancel_that_lands_after_the_commit_is_no_failure() -> Result<()> {
    let server = sqltag::testing::TestServer::start().await?;
    let slow_commits =
        "fsync = on\ncommit_delay = 100000\ncommit_siblings = 0\nlog_min_duration_statement = 10";
    crate::support::fixture::reconfigure(&server, &[("postgresql.auto.conf", slow_commits)]).await;
    let pool = Pool::connect(server.url()).await?;
    pool.execute(sql!("CREATE TABLE t (n int)")).await?;
    for n in 0..3 {
        let tx = begin(&pool).await;
        let cancel = sql!("SELECT pg_cancel_backend({backend(&tx).await}) FROM pg_sleep(0.03)");
        put(&tx, n).await?;
        let (result, _) = tokio::join!(tx.commit(), pool.query(cancel));
        assert_eq!(result.is_ok(), stored(&pool).await.contains(&n), "{result:?}");
    }
    Ok(())
}

#[tokio::test]
async fn modes_are_refused_inside_a_block_that_was_opened_by_hand() -> Result<()> {
    let test = numbers().await;
    let connection = test.pool().acquire().await?;
    connection.execute(sql!("BEGIN")).await?;
    let options = TransactionOptions::new().isolation(IsolationLevel::Serializable).read_only(true);
    let write = connection.transaction_with(options, |tx| async move { put(&tx, 1).await });
    write.await.fails(InvalidQuery, &["outermost"]);
    connection.execute(sql!("COMMIT")).await?;
    assert_eq!(count(&connection, "t").await, 0);

    connection.execute(sql!("BEGIN ISOLATION LEVEL SERIALIZABLE, READ ONLY")).await?;
    connection.begin(options).await?.commit().await
}

#[tokio::test]
async fn no_way_to_end_a_failed_block_reports_success() -> Result<()> {
    let test = numbers().await;
    let connection = test.pool().acquire().await?;
    for end in [
        sql!("PREPARE TRANSACTION 'p'"),
        sql!("END"),
        sql!("COMMIT AND CHAIN"),
        sql!("COMMIT; INSERT INTO t VALUES (2)"),
    ] {
        connection.execute(sql!("BEGIN; INSERT INTO t VALUES (1)")).await?;
        let _ = connection.query(sql!("SELECT 1 / 0")).await;
        connection.execute(end).await.fails(RolledBack, &["division by zero"]);
        assert_eq!(count(&connection, "t").await, 0);
    }
    Ok(())
}

#[tokio::test]
async fn a_write_behind_a_rollback_in_one_script_may_be_stored() -> Result<()> {
    let test = numbers().await;
    let proxy = Proxy::before(&test).await;
    let connection = Pool::new(proxy.config()).acquire().await?;
    connection.execute(sql!("BEGIN")).await?;
    proxy.cut_after("ROLLBACK");
    let lost = connection.execute(sql!("ROLLBACK; INSERT INTO t VALUES (1)")).await;
    assert!(lost.unwrap_err().is_outcome_unknown());
    Ok(())
}
