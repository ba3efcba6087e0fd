//! COPY, in and out.

use futures_util::{StreamExt, stream};
use sqltag::ErrorKind::{self, InvalidQuery};
use sqltag::prelude::*;
use sqltag::{Error, Result};
use tokio::io::AsyncWriteExt;

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{backend, begin, count, database, numbers, pool_of_one, stored};

#[tokio::test]
async fn a_copy_is_all_or_nothing() -> Result<()> {
    let test = numbers().await;
    let pool = pool_of_one(&test);
    let ending_in = |last| stream::iter((0..50_000).map(|n| Ok(row! { n })).chain([last]));
    for (last, kind) in [
        (Ok(row! { n: 0 }), ErrorKind::UniqueViolation),
        (Ok(row! { n: "x" }), ErrorKind::Database),
        (Ok(row! { other: 1 }), ErrorKind::Database),
        (Err(Error::custom("the source broke")), ErrorKind::Custom),
    ] {
        pool.copy_in_stream("t", ending_in(last)).await.fails(kind, &[]);
        assert_eq!(count(&pool, "t").await, 0);
    }
    assert_eq!(pool.copy_in("t", Vec::<Row>::new()).await?, 0);
    assert_eq!(pool.copy_in_stream("t", ending_in(Ok(row! { n: "-1" }))).await?, 50_001);
    Ok(())
}

#[tokio::test]
async fn rows_of_different_shapes_are_matched_by_name() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (a int DEFAULT 9, b text)")).await;
    let rows = [row! { a: 1, b: "\t\\N" }, row! { b: None, a: 2 }, row! { b: "c" }];
    test.pool().copy_in("t", &rows).await?;
    let expected = [rows[0].clone(), rows[1].clone(), row! { a: 9, b: "c" }];
    assert_eq!(*test.pool().query(sql!("TABLE t")).await?, expected);
    Ok(())
}

#[tokio::test]
async fn csv_goes_in_and_out_of_a_transaction() -> Result<()> {
    let test = numbers().await;
    let tx = begin(test.pool()).await;
    let csv = "n\n1\n2\n";
    assert_eq!(
        tx.copy_in_raw(sql!("COPY t FROM STDIN (FORMAT csv, HEADER)"), &mut csv.as_bytes()).await?,
        2
    );
    let mut out = Vec::new();
    assert_eq!(tx.copy_out(sql!("COPY t TO STDOUT (FORMAT csv, HEADER)"), &mut out).await?, 6);
    assert_eq!((stored(&tx).await, out), (vec![1, 2], csv.into()));
    tx.rollback().await?;
    assert_eq!(count(test.pool(), "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn a_copy_that_fails_at_its_start_leaves_the_connection_in_step() -> Result<()> {
    let test = numbers().await;
    let pool = pool_of_one(&test);
    for _ in 0..5 {
        pool.copy_in_raw(sql!("COPY nowhere FROM STDIN"), &mut &b"1"[..])
            .await
            .fails(ErrorKind::Database, &["nowhere"]);
        pool.copy_out(sql!("COPY nowhere TO STDOUT"), &mut Vec::new())
            .await
            .fails(ErrorKind::Database, &["nowhere"]);
        assert_eq!(pool.fetch_scalar::<i32>(sql!("SELECT 7")).await?, 7);
    }
    pool.copy_in_raw(sql!("SELECT 1"), &mut &b""[..]).await.fails(InvalidQuery, &["FROM STDIN"]);
    pool.copy_out(sql!("COPY (SELECT {1}) TO STDOUT"), &mut Vec::new())
        .await
        .fails(InvalidQuery, &["literal"]);
    Ok(())
}

#[tokio::test]
async fn a_copy_fed_from_its_own_connection_is_refused() -> Result<()> {
    let test = numbers().await;
    let source = sql!("SELECT generate_series(1, 1000) AS n");
    let tx = begin(test.pool()).await;
    let own = tx.stream(source.clone()).await?;
    without_hanging(tx.copy_in_stream("t", own)).await.fails(InvalidQuery, &["another connection"]);
    drop(tx);
    assert_eq!(
        test.pool().copy_in_stream("t", test.pool().stream(source).await?.take(900)).await?,
        900
    );
    Ok(())
}

#[tokio::test]
async fn a_deadline_covers_the_callers_reader_and_writer() -> Result<()> {
    let test = numbers().await;
    let (pool, limit) = (pool_of_one(&test), std::time::Duration::from_millis(200));
    let (mut stalled, _other_end) = tokio::io::duplex(1);
    let (from, to) = (sql!("COPY t FROM STDIN"), sql!("COPY (SELECT 100) TO STDOUT"));
    without_hanging(pool.copy_in_raw(from.timeout(limit), &mut stalled))
        .await
        .fails(ErrorKind::Timeout, &[]);
    without_hanging(pool.copy_out(to.timeout(limit), &mut stalled))
        .await
        .fails(ErrorKind::Timeout, &[]);
    pool.ping().await
}

#[tokio::test]
async fn a_derived_domain_and_an_identity_can_be_copied() -> Result<()> {
    #[derive(Debug, Clone, postgres_derive::ToSql)]
    #[postgres(name = "email")]
    struct Email(String);

    let test = database(sql!(
        "CREATE DOMAIN email AS text; CREATE TABLE t (n int GENERATED ALWAYS AS IDENTITY, e email)"
    ))
    .await;
    test.pool().copy_in("t", [row! { n: 7, e: Email("a".into()) }]).await?;
    assert_eq!(*test.pool().query(sql!("TABLE t")).await?, [row! { n: 7, e: "a" }]);
    Ok(())
}

#[tokio::test]
async fn a_copy_from_an_endless_source_ends_at_its_first_bad_row() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (n int CHECK (n > 0), padding text)")).await;
    let pool = pool_of_one(&test);
    let padding = "x".repeat(1000);
    let rows = (0..).map(|n| {
        assert!(n < 100_000, "100 MB were sent behind the bad row");
        row! { n, padding }
    });
    pool.copy_in("t", rows).await.fails(ErrorKind::CheckViolation, &[]);

    let (mut source, mut still_open) = tokio::io::duplex(64);
    still_open.write_all(b"0\tx\n").await.unwrap();
    without_hanging(pool.copy_in_raw(sql!("COPY t FROM STDIN"), &mut source))
        .await
        .fails(ErrorKind::CheckViolation, &[]);
    assert_eq!(pool.copy_in("t", [row! { n: 1 }]).await?, 1);
    Ok(())
}

#[tokio::test]
async fn a_copy_that_waits_for_its_source_notices_a_broken_connection() {
    let test = numbers().await;
    let proxy = crate::support::proxy::Proxy::before(&test).await;
    let (mut source, mut still_open) = tokio::io::duplex(1);
    let pool = Pool::new(proxy.config());
    let copy = pool.copy_in_raw(sql!("COPY t FROM STDIN"), &mut source);
    let cut = async {
        // The pipe holds one byte, so this ends only once the COPY is reading.
        still_open.write_all(b"12345\n").await.unwrap();
        proxy.cut();
    };
    let (lost, ()) = without_hanging(async { tokio::join!(copy, cut) }).await;
    assert!(!lost.fails(ErrorKind::ConnectionLost, &[]).is_outcome_unknown());
}

#[tokio::test]
async fn stdin_and_stdout_both_mean_the_client() -> Result<()> {
    let test = numbers().await;
    let pool = pool_of_one(&test);
    assert_eq!(pool.copy_in_raw(sql!("COPY t FROM STDOUT"), &mut &b"1\n2\n"[..]).await?, 2);
    for copy in [sql!("COPY t TO STDIN"), sql!("copy (TABLE t) to stdin (FORMAT csv)")] {
        let mut out = Vec::new();
        pool.copy_out(copy, &mut out).await?;
        assert_eq!(out, b"1\n2\n");
    }
    Ok(())
}

#[tokio::test]
async fn query_refuses_a_copy_with_the_client_under_either_name() -> Result<()> {
    let test = numbers().await;
    let (pool, tx) = (pool_of_one(&test), begin(test.pool()).await);
    for db in [&pool as &dyn Client, &tx] {
        let before = backend(db).await;
        for (copy, method) in
            [(sql!("COPY t TO STDIN"), "`copy_out`"), (sql!("COPY t FROM STDOUT"), "`copy_in_raw`")]
        {
            without_hanging(db.query(copy.clone())).await.fails(InvalidQuery, &[method]);
            without_hanging(db.execute(copy)).await.fails(InvalidQuery, &[method]);
        }
        assert_eq!(backend(db).await, before);
    }
    tx.commit().await
}

#[tokio::test]
async fn an_identity_is_overwritten_whichever_way_the_rows_go() -> Result<()> {
    let test =
        database(sql!("CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY, price money)")).await;
    let pool = test.pool();
    pool.copy_in("t", [row! { id: 7, price: "1" }]).await?;
    // Only the server can make an integer into money.
    pool.copy_in("t", [row! { id: 8, price: 1 }]).await?;
    let hooked = sqltag::Hooked::new(pool).on_inserted("t", |_| Ok(()));
    hooked.copy_in("t", [row! { id: 9, price: "1" }]).await?;
    hooked.copy_in("t", (10..30).map(|id| row! { id })).await?;
    let ids: Vec<i32> = pool.fetch_column(sql!("SELECT id FROM t ORDER BY id")).await?;
    assert_eq!(ids, Vec::from_iter(7..30));
    let inserted = hooked.insert_many("t", vec![row! { id: 1 }]).await;
    assert_eq!(inserted.unwrap_err().code(), Some("428C9"));
    Ok(())
}
