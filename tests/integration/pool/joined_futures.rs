//! Several futures on one connection: their order, and those that nobody polls.

use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use futures_util::{FutureExt, StreamExt, stream};
use sqltag::ErrorKind::{self, RolledBack, Timeout};
use sqltag::prelude::*;
use sqltag::{Hooked, Result};

use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::{
    begin, count, database, numbers, pool_of_one, sessions, sleepers, stored,
};

async fn write_while_reading_ahead(db: &dyn Client) -> Result<()> {
    let read = |n: i32| db.fetch_scalar::<i32>(sql!("SELECT {n} FROM pg_sleep(0.002)"));
    let mut numbers = stream::iter(0..20).map(read).buffered(2);
    while let Some(n) = numbers.next().await {
        db.insert("t", row! { n: n? }).await?;
    }
    assert_eq!(db.execute(sql!("DELETE FROM t")).await?, 20);
    Ok(())
}

#[tokio::test]
async fn a_buffered_stream_of_queries_leaves_room_for_its_loop() -> Result<()> {
    let test = numbers().await;
    let pool = pool_of_one(&test);
    without_hanging(write_while_reading_ahead(&begin(&pool).await)).await?;
    without_hanging(write_while_reading_ahead(&pool.acquire().await?)).await?;
    without_hanging(write_while_reading_ahead(&pool)).await
}

#[tokio::test]
async fn a_buffered_stream_of_hooked_queries_does_too() -> Result<()> {
    let test = numbers().await;
    let db = Hooked::new(test.pool()).on_inserted("t", |_| Ok(()));
    without_hanging(write_while_reading_ahead(&begin(&db).await)).await
}

#[tokio::test]
async fn statements_run_in_the_order_of_their_first_poll() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (place serial, n int)")).await;
    let pool = pool_of_one(&test);
    let check = async |db: &dyn Client| {
        let write = async |n: i32| match n % 4 {
            0 => {
                db.execute(sql!(
                    "INSERT INTO t AS {..fragment::ident(n.to_string())} (n) VALUES ({n})"
                ))
                .await
            }
            1 => db.insert_many("t", vec![row! { n: n.to_string() }; 20]).await,
            _ => db.execute(sql!("INSERT INTO t (n) VALUES ({n})")).await,
        };
        try_join_all((0..20).map(write)).await?;
        let order: Vec<i32> =
            db.fetch_column(sql!("SELECT n FROM t GROUP BY n ORDER BY min(place)")).await?;
        assert_eq!(order, Vec::from_iter(0..20));
        db.execute(sql!("DELETE FROM t")).await
    };
    check(&begin(&pool).await).await?;
    check(&pool.acquire().await?).await.map(drop)
}

#[tokio::test]
async fn a_later_statement_sees_what_an_earlier_one_changed() -> Result<()> {
    let test = database(sql!(
        "CREATE TABLE t (v int); CREATE SCHEMA other; CREATE TABLE other.t (v text);
         CREATE FUNCTION switch() RETURNS text LANGUAGE sql
             AS $$ SELECT set_config('search_path', 'other', true) $$"
    ))
    .await;
    let insert = sql!("INSERT INTO t VALUES ({}) RETURNING v::text", "007");
    for change in [
        sql!("SET LOCAL search_path = other"),
        sql!("SELECT set_config('search_path', {}, true)", "other"),
        sql!("SELECT switch()"),
        sql!("ALTER TABLE t ALTER v TYPE text"),
    ] {
        let queries = vec![change, insert.clone()];
        let tx = begin(&pool_of_one(&test)).await;
        let joined = try_join_all(queries.iter().map(|query| tx.query(query.clone()))).await?;
        assert_eq!(joined[1][0].get::<String>(0)?, "007", "{queries:?}");
        tx.rollback().await?;

        let tx = begin(&pool_of_one(&test)).await;
        assert_eq!(tx.pipeline(queries).await?.remove(1)?[0].get::<String>(0)?, "007");
        tx.rollback().await?;
    }
    let made = vec![sql!("SELECT 7 AS n INTO made"), sql!("TABLE made"), sql!("SELECT 8")];
    let results = begin(test.pool()).await.pipeline(made).await?;
    assert_eq!(*results[1].clone()?, [row! { n: 7 }]);
    assert_eq!(results[2].clone()?[0].get::<i32>(0)?, 8);
    Ok(())
}

#[tokio::test]
async fn a_failure_among_joined_statements_stores_none_of_them() -> Result<()> {
    let test = numbers().await;
    let tx = begin(test.pool()).await;
    let insert = |n: i32| tx.execute(sql!("INSERT INTO t VALUES ({n})"));
    insert(1).await?;
    let (mut results, commit) = tokio::join!(join_all([2, 1, 3].map(insert)), tx.clone().commit());
    results.remove(2).fails(RolledBack, &["duplicate"]);
    results.remove(1).fails(ErrorKind::UniqueViolation, &[]);
    commit.fails(RolledBack, &["duplicate"]);
    assert_eq!(count(test.pool(), "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn nothing_is_sent_behind_the_end_of_a_transaction() -> Result<()> {
    let test = numbers().await;
    let tx = begin(test.pool()).await;
    let insert = |n: i32| tx.execute(sql!("INSERT INTO t VALUES ({n})"));
    insert(1).await?;
    let (before, end, after) = tokio::join!(biased; insert(2), tx.clone().rollback(), insert(3));
    before.and(end)?;
    after.fails(ErrorKind::Closed, &["ended"]);
    assert_eq!(count(test.pool(), "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn a_deadline_covers_the_wait_behind_other_statements() -> Result<()> {
    let test = numbers().await;
    let connection = test.pool().acquire().await?;
    let mut slow = connection.query(sql!("SELECT pg_sleep(60)"));
    assert!((&mut slow).now_or_never().is_none());
    let hurried = sql!("INSERT INTO t VALUES (1)").timeout(Duration::from_millis(50));
    let error = without_hanging(connection.execute(hurried)).await.fails(Timeout, &["50ms"]);
    assert!(!error.is_outcome_unknown());
    sleepers(test.pool(), 1).await;
    assert_eq!(stored(test.pool()).await, [0; 0]);
    Ok(())
}

#[tokio::test]
async fn a_statement_that_nobody_polls_still_times_out() {
    let test = numbers().await;
    let pool = pool_of_one(&test);
    let tx = begin(&pool).await;
    let mut parked = tx.query(sql!("SELECT pg_sleep(60)").timeout(Duration::from_secs(1)));
    tokio::select! { _ = &mut parked => panic!("it woke"), () = sleepers(test.pool(), 1) => {} }
    eventually(async || sessions(test.pool(), sql!("state <> 'idle'")).await == 0).await;
    parked.await.fails(Timeout, &[]);
}

#[tokio::test]
async fn buffered_hooked_writes_and_reads_leave_room_for_their_loop() -> Result<()> {
    let test = numbers().await;
    let tx = begin(&Hooked::new(test.pool()).on_inserted("t", |_| Ok(()))).await;
    let work = async |n: i32| match n % 3 {
        0 => tx.query(sql!("TABLE t")).await.map(drop),
        _ => tx.insert("t", row! { n }).await.map(drop),
    };
    let mut results = stream::iter(0..30).map(work).buffered(3);
    while let Some(result) = without_hanging(results.next()).await {
        result.and(without_hanging(tx.execute(sql!("SELECT"))).await)?;
    }
    assert_eq!(count(&tx, "t").await, 20);
    Ok(())
}

#[tokio::test]
async fn a_listener_that_opens_a_savepoint_has_the_connection_to_itself() -> Result<()> {
    struct Nests;

    #[sqltag::async_trait]
    impl sqltag::Hook<sqltag::hooks::Fetched> for Nests {
        async fn call(&self, _: &mut sqltag::hooks::Fetched, db: &dyn Client) -> Result<()> {
            db.transaction(|tx| async move { tx.execute(sql!("SELECT")).await.map(drop) }).await
        }
    }

    let test = numbers().await;
    let tx = begin(&Hooked::new(test.pool()).on("t", Nests)).await;
    let queries = [sql!("TABLE t"), sql!("SELECT 1"), sql!("TABLE t")];
    without_hanging(try_join_all(queries.map(|query| tx.query(query)))).await.map(drop)
}

#[tokio::test]
async fn a_statement_that_is_held_up_behind_a_hooked_write_may_have_run() -> Result<()> {
    let test = numbers().await;
    let connection = test.pool().acquire().await?;
    connection.set_statement_timeout(Duration::from_millis(500)).await?;
    let db = Hooked::new(connection).on_inserted("t", |_| Ok(()));
    let mut first = db.execute(sql!("INSERT INTO t VALUES (1)"));
    let mut parked = db.insert("t", row! { n: 2 });
    assert!((&mut first).now_or_never().is_none() && (&mut parked).now_or_never().is_none());
    assert!(first.await.fails(Timeout, &["listeners"]).is_outcome_unknown());
    let hurried = sql!("INSERT INTO t VALUES (3)").timeout(Duration::from_millis(20));
    let unsent = db.execute(hurried).await;
    assert!(!unsent.fails(Timeout, &["20ms"]).is_outcome_unknown());
    parked.await?;
    assert_eq!(stored(&db).await, [1, 2]);
    Ok(())
}

#[tokio::test]
async fn a_dropped_write_is_never_committed_unheard() -> Result<()> {
    let test = numbers().await;
    let tx = begin(&Hooked::new(test.pool()).on_committed("t", |_| Ok(()))).await;
    assert!(tx.insert("t", row! { n: 1 }).now_or_never().is_none());
    tx.commit().await.fails(RolledBack, &["dropped", "on_committed"]);
    assert_eq!(count(test.pool(), "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn a_transaction_never_commits_without_one_of_its_statements() -> Result<()> {
    let test = numbers().await;
    let connection = test.pool().acquire().await?;
    let tx = begin(&connection).await;
    let mut ahead = tx.query(sql!("SELECT pg_sleep(0.01)"));
    let mut slow = tx.execute(sql!("INSERT INTO t SELECT 2 FROM pg_sleep(0.3)"));
    (&mut ahead).now_or_never();
    tx.execute(sql!("INSERT INTO t VALUES (1)")).now_or_never();
    (&mut slow).now_or_never();
    tx.clone().commit().now_or_never();
    ahead.await?;
    assert!(matches!(stored(&connection).await[..], [] | [1, 2]));

    // This one fails on our side alone, and a savepoint must not make up for it.
    connection.execute(sql!("BEGIN")).await?;
    let late = sql!("INSERT INTO t VALUES (3)").timeout(Duration::ZERO);
    connection.execute(late).await.fails(Timeout, &[]);
    connection.begin(TransactionOptions::new()).await.fails(RolledBack, &["stopped"]);
    connection.execute(sql!("COMMIT")).await.fails(RolledBack, &["stopped"]);
    Ok(())
}
