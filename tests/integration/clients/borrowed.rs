//! What is special to a connection that the program keeps.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::{join, try_join_all};
use futures_util::stream;
use sqltag::prelude::*;
use sqltag::{Borrowed, Error, ErrorKind, Hooked, IsolationLevel, Result};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{backend, count, driver, end_backend, numbers, sleepers, stored};

#[tokio::test]
async fn the_programs_transaction_is_never_ended() -> Result<()> {
    let test = numbers().await;
    let client = driver(&test).await;
    // One that the driver knows nothing of.
    client.batch_execute("BEGIN; INSERT INTO t VALUES (1)").await.unwrap();
    let db = Borrowed::new(&client);
    for sql in
        ["COMMIT", "SELECT 1; END", "ROLLBACK", "BEGIN", "RELEASE a", "PREPARE TRANSACTION 'a'"]
    {
        db.execute(SqlQuery::dangerous_raw(sql))
            .await
            .fails(ErrorKind::InvalidQuery, &["program's"]);
    }
    db.begin(TransactionOptions::new()).await.fails(ErrorKind::InvalidQuery, &["`transaction`"]);
    db.transaction(|tx| async move { tx.insert("t", row! { n: 2 }).await }).await?;
    db.copy_in("t", [row! { n: 3 }]).await?;
    let stricter = TransactionOptions::new().isolation(IsolationLevel::Serializable);
    let refused = db.transaction_with(stricter, async |_| Ok(())).await;
    refused.fails(ErrorKind::InvalidQuery, &["savepoint"]);
    assert_eq!((stored(&db).await, count(test.pool(), "t").await), (vec![1, 2, 3], 0));
    client.batch_execute("ROLLBACK").await.unwrap();
    assert_eq!(count(&db, "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn a_bulk_write_that_fails_leaves_nothing_for_the_program_to_commit() -> Result<()> {
    let test = numbers().await;
    let mut client = driver(&test).await;
    let tx = client.transaction().await.unwrap();
    let db = Borrowed::new(&tx);
    db.insert("t", row! { n: 1 }).await?;
    // Another type starts another statement, so the first has ended by the error.
    let rows = [Ok(row! { n: 2 }), Ok(row! { n: "3" }), Err(Error::custom("no more"))];
    db.copy_in_stream("t", stream::iter(rows)).await.fails(ErrorKind::Custom, &[]);
    let twice = db.copy_in_raw(sql!("COPY t FROM STDIN"), &mut &b"4\n4\n"[..]).await;
    twice.fails(ErrorKind::UniqueViolation, &[]);
    for count in [2, 100] {
        db.insert_many("t", vec![row! { n: 5 }; count])
            .await
            .fails(ErrorKind::UniqueViolation, &[]);
        db.insert_many("t", vec![row! { m: 5 }; count])
            .await
            .fails(ErrorKind::Database, &["\"m\""]);
    }
    tx.commit().await.unwrap();
    assert_eq!(stored(test.pool()).await, [1]);
    Ok(())
}

#[tokio::test]
async fn a_copy_that_the_server_turns_down_gives_the_program_no_wrong_reply() {
    let test = numbers().await;
    test.pool().execute(sql!("CREATE VIEW v AS SELECT 1 AS n")).await.unwrap();
    for table in ["v", "nowhere"] {
        let client = driver(&test).await;
        let copy = sql!("COPY {..fragment::ident(table)} FROM STDIN");
        let refused = Borrowed::new(&client).copy_in_raw(copy, &mut &b"1\n"[..]).await;
        refused.fails(ErrorKind::Database, &[table]);
        for n in 0..3 {
            match without_hanging(client.query_one("SELECT $1::int", &[&n])).await {
                Ok(row) => assert_eq!(row.get::<_, i32>(0), n),
                Err(error) => assert!(error.is_closed(), "{error}"),
            }
        }
    }
}

#[tokio::test]
async fn a_failure_of_the_programs_inside_our_transaction_is_no_commit() {
    let test = numbers().await;
    let client = &driver(&test).await;
    let result = Borrowed::new(client)
        .transaction(|tx| async move {
            tx.insert("t", row! { n: 1 }).await?;
            client.batch_execute("SELECT 1 / 0").await.unwrap_err();
            Ok(())
        })
        .await;
    result.fails(ErrorKind::RolledBack, &["had failed"]);
    assert_eq!(count(&Borrowed::new(client), "t").await, 0);
}

#[tokio::test]
async fn a_transaction_that_the_program_has_ended_is_no_success() {
    let test = numbers().await;
    for ending in ["ROLLBACK", "ROLLBACK; BEGIN; INSERT INTO t VALUES (2)"] {
        let client = &driver(&test).await;
        let result = Borrowed::new(client)
            .transaction(|tx| async move {
                tx.insert("t", row! { n: 1 }).await?;
                client.batch_execute(ending).await.map_err(Error::custom)
            })
            .await;
        result.fails(ErrorKind::CommitUnknown, &["ended by"]);
        assert_eq!(count(test.pool(), "t").await, 0);
    }
}

#[tokio::test]
async fn no_other_call_slips_into_our_transaction() -> Result<()> {
    let test = numbers().await;
    let client = &driver(&test).await;
    let outer = Borrowed::new(client)
        .transaction(|_tx| async move {
            let other = Borrowed::new(client);
            other
                .insert("t", row! { n: 1 })
                .await
                .fails(ErrorKind::InvalidQuery, &["another call"]);
            other.transaction(async |_| Ok::<_, Error>(())).await
        })
        .await;
    outer.fails(ErrorKind::InvalidQuery, &["another call"]);

    let db = Borrowed::new(client);
    let undone = db.transaction(|tx| async move { tx.query(sql!("SELECT 1 / 0")).await });
    let (undone, inserted) = join(undone, db.insert("t", row! { n: 2 })).await;
    assert!(undone.is_err());
    assert_eq!(count(test.pool(), "t").await, i64::from(inserted.is_ok()));
    Ok(())
}

#[tokio::test]
async fn what_the_program_changes_between_calls_counts() -> Result<()> {
    let test = numbers().await;
    let client = driver(&test).await;
    let db = Borrowed::new(&client);
    let echo = async || {
        db.fetch_scalar::<String>(sql!("INSERT INTO t VALUES ({\"01\"}) RETURNING n::text")).await
    };
    assert_eq!(echo().await?, "1");
    client.batch_execute("CREATE TEMP TABLE t (n text)").await.unwrap();
    assert_eq!(echo().await?, "01");
    client.batch_execute("SET client_encoding = LATIN1").await.unwrap();
    db.insert("t", row! { n: "é" }).await.fails(ErrorKind::InvalidQuery, &["UTF"]);
    Ok(())
}

#[tokio::test]
async fn our_questions_take_no_snapshot() -> Result<()> {
    let test = numbers().await;
    let client = driver(&test).await;
    client.batch_execute("BEGIN ISOLATION LEVEL REPEATABLE READ").await.unwrap();
    Borrowed::new(&client).execute(sql!("SET LOCAL work_mem = '5MB'")).await?;
    test.pool().insert("t", row! { n: 1 }).await?;
    assert_eq!(stored(&Borrowed::new(&client)).await, [1]);
    Ok(())
}

#[tokio::test]
async fn a_timeout_leaves_the_connection_and_the_programs_work() -> Result<()> {
    let test = numbers().await;
    let mut client = driver(&test).await;
    let limit = Duration::from_millis(300);
    let tx = client.transaction().await.unwrap();
    let db = Borrowed::new(&tx);
    db.insert("t", row! { n: 1 }).await?;
    let slow = db.transaction(|inner| async move {
        inner.insert("t", row! { n: 2 }).await?;
        inner.query(sql!("SELECT pg_sleep(60)").timeout(limit)).await
    });
    without_hanging(slow).await.fails(ErrorKind::Timeout, &[]);

    // What runs ahead of ours is not ours to cancel. The sleep would also catch a late cancel.
    let theirs = tx.batch_execute("SELECT pg_sleep(1.5)");
    let (theirs, ours) = join(theirs, db.query(sql!("SELECT").timeout(limit))).await;
    theirs.unwrap();
    ours.fails(ErrorKind::Timeout, &[]);
    tx.commit().await.unwrap();
    sleepers(test.pool(), 0).await;
    assert_eq!(stored(test.pool()).await, [1]);
    Ok(())
}

#[tokio::test]
async fn a_lost_connection_is_an_error() {
    let test = numbers().await;
    let client = driver(&test).await;
    let db = Borrowed::new(&client);
    end_backend(&test, backend(&db).await).await;
    let error = db.insert("t", row! { n: 1 }).await.fails(ErrorKind::ConnectionLost, &[]);
    assert!(!error.is_outcome_unknown());
}

#[tokio::test]
async fn commit_listeners_hear_only_of_what_is_committed() -> Result<()> {
    let test = numbers().await;
    let mut client = driver(&test).await;
    let heard = Arc::new(AtomicUsize::new(0));
    let insert = async |db: Borrowed<'_>, n: i32| {
        let heard = heard.clone();
        let db = Hooked::new(db).on_committed("t", move |_| {
            heard.fetch_add(1, Ordering::SeqCst);
            Ok(())
        });
        db.insert("t", row! { n }).await
    };
    insert(Borrowed::new(&client), 1).await?;
    let tx = client.transaction().await.unwrap();
    insert(Borrowed::new(&tx), 2).await.fails(ErrorKind::InvalidQuery, &["on_committed"]);
    tx.commit().await.unwrap();
    assert_eq!((stored(test.pool()).await, heard.load(Ordering::SeqCst)), (vec![1], 1));
    Ok(())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn threads_that_share_a_client_store_just_what_they_are_told_of() {
    let test = numbers().await;
    let client = Arc::new(driver(&test).await);
    let writer = |first: i32| {
        let client = client.clone();
        tokio::spawn(async move {
            let (db, mut told) = (Borrowed::new(&*client), Vec::new());
            for n in first..first + 150 {
                let undone = |tx: Transaction| async move {
                    tx.insert("t", row! { n }).await.and(Err(Error::custom("no")))
                };
                let result = if n % 3 == 0 {
                    db.transaction(undone).await
                } else {
                    db.insert("t", row! { n }).await
                };
                told.extend(result.map(|_| n));
            }
            told
        })
    };
    let told = without_hanging(try_join_all([0, 1000, 2000, 3000].map(writer))).await.unwrap();
    assert_eq!(stored(test.pool()).await, told.concat());
}
