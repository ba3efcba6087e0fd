//! What one caller leaves on a session never reaches the next, and settings that would garble values.

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::Fails;
use crate::support::fixture::{begin, config, count, database, deadpool, pool_of_one, tenants};

async fn state(db: &dyn Client) -> Result<Row> {
    db.fetch_one(sql!(
        "SELECT to_regclass('pg_temp.kept') IS NULL, current_setting('work_mem') AS memory,
                coalesce(current_setting('local.user_id', true), '') AS id,
                current_setting('search_path') AS path, current_setting('TimeZone') AS zone,
                current_user::text AS role,
                (SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'advisory') AS locks"
    ))
    .await
}

#[tokio::test]
async fn state_is_found_however_it_is_written() -> Result<()> {
    let test = tenants().await;
    let pool = pool_of_one(&test);
    let clean = state(&pool).await?;
    let explainable = [
        sql!("WITH a AS (SELECT 1) SELECT * INTO TEMP kept FROM a"),
        sql!("SELECT 1 INTO LOCAL TEMP kept"),
        sql!("SELECT 1 INTO GLOBAL TEMPORARY TABLE kept"),
        sql!("SELECT 1 INTO pg_temp.kept"),
        sql!("CREATE TABLE pg_temp.kept AS SELECT 1"),
        sql!("UPDATE pg_settings SET setting = '999' WHERE name = 'work_mem'"),
        sql!("SELECT \"set_config\"('work_mem', '999', false)"),
    ];
    let explained = explainable.iter().flat_map(|query| {
        [query.clone(), sql!("EXPLAIN ANALYZE {..query}"), sql!("EXPLAIN (ANALYZE) {..query}")]
    });
    for query in explained.chain([sql!("SET local.user_id = 7")]) {
        pool.execute(query.clone()).await.fails(ErrorKind::InvalidQuery, &["leak"]);
        let tx = begin(&pool).await;
        tx.execute(query.clone()).await?;
        tx.commit().await?;
        assert_eq!(state(&pool).await?, clean, "{query:?}");
    }
    for hidden in [
        sql!("DO 'BEGIN CREATE TEMP TABLE kept (); SET work_mem = 999; END'"),
        sql!("SELECT change('search_path', 'sqltag_a', false)"),
        sql!("SELECT change('TimeZone', 'Asia/Tokyo', false)"),
    ] {
        pool.execute(hidden.clone()).await?;
        assert_eq!(state(&pool).await?, clean, "{hidden:?}");
        pool.stream(hidden.clone()).await?.next().await.transpose()?;
        assert_eq!(state(&pool).await?, clean, "{hidden:?}");
    }
    Ok(())
}

/// Queries whose words say that they leave state on the session.
fn plain_changes() -> [SqlQuery; 3] {
    [
        sql!("SELECT set_config('search_path', 'sqltag_a', false)"),
        sql!("SELECT set_config('work_mem', '999', false)"),
        sql!("SELECT pg_advisory_lock(1)::text"),
    ]
}

/// Queries that leave state on the session inside a function.
fn hidden_changes() -> [SqlQuery; 3] {
    [
        sql!("SELECT change('search_path', 'sqltag_a', false)"),
        sql!("SELECT change('role', 'sqltag_a', false)"),
        sql!("SELECT change('TimeZone', 'Asia/Tokyo', false)"),
    ]
}

async fn copy(db: &dyn Client, query: &SqlQuery) -> Result<u64> {
    db.copy_out(sql!("COPY ({..query}) TO STDOUT"), &mut Vec::new()).await
}

/// Asserts that no change outlasts a transaction in which `run` runs it.
async fn assert_reset_after(
    run: impl AsyncFn(&Transaction, &SqlQuery) -> Result<u64>,
) -> Result<()> {
    let test = tenants().await;
    for pool in [pool_of_one(&test), Pool::from_deadpool(deadpool(test.url(), 1))] {
        let clean = state(&pool).await?;
        for change in plain_changes().iter().chain(&hidden_changes()) {
            let tx = begin(&pool).await;
            run(&tx, change).await?;
            tx.commit().await?;
            assert_eq!(state(&pool).await?, clean, "{change:?}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_copy_that_would_leave_state_is_refused_on_the_pool() -> Result<()> {
    let test = TestDb::new().await?;
    for pool in [pool_of_one(&test), Pool::from_deadpool(deadpool(test.url(), 1))] {
        for change in plain_changes() {
            copy(&pool, &change).await.fails(ErrorKind::InvalidQuery, &["leak"]);
        }
        copy(&pool, &sql!("SELECT 'set_config(a, b, false)'")).await?;
    }
    Ok(())
}

#[tokio::test]
async fn state_that_a_function_leaves_in_a_copy_reaches_no_other_caller() -> Result<()> {
    let test = tenants().await;
    for pool in [pool_of_one(&test), Pool::from_deadpool(deadpool(test.url(), 1))] {
        let clean = state(&pool).await?;
        let write =
            sql!("INSERT INTO t (v) VALUES (1) RETURNING change('search_path', 'sqltag_a', false)");
        for change in hidden_changes().iter().chain([&write]) {
            copy(&pool, change).await?;
            assert_eq!(state(&pool).await?, clean, "{change:?}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn state_from_a_copy_ends_with_its_transaction() -> Result<()> {
    assert_reset_after(async |tx, change| copy(tx, change).await).await
}

#[tokio::test]
async fn state_from_a_cursor_ends_with_its_transaction() -> Result<()> {
    assert_reset_after(async |tx, change| {
        tx.execute(sql!("DECLARE c CURSOR FOR {..change}")).await?;
        tx.execute(sql!("FETCH ALL FROM c")).await
    })
    .await
}

#[tokio::test]
async fn state_from_the_query_of_a_temporary_table_ends_with_its_transaction() -> Result<()> {
    assert_reset_after(async |tx, change| {
        tx.execute(sql!("CREATE TEMP TABLE brief ON COMMIT DROP AS {..change}")).await
    })
    .await
}

#[tokio::test]
async fn an_encoding_other_than_utf8_is_refused() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (v text)")).await;
    for change in [
        sql!("SET LOCAL client_encoding = 'LATIN1'"),
        sql!("SET NAMES 'LATIN1'"),
        sql!("SELECT set_config({}, {}, true)", "client_encoding", "LATIN1"),
    ] {
        let tx = begin(test.pool()).await;
        tx.execute(change).await.fails(ErrorKind::InvalidQuery, &["client_encoding", "UTF"]);
        let _ = (tx.insert("t", row! { v: "é" }).await, tx.commit().await);
    }
    let garbled = sql!("(SELECT FROM t WHERE length(v) > 1)");
    assert!(!test.pool().exists(garbled).await?);
    test.pool().acquire().await?.execute(sql!("SET client_encoding = 'utf-8'")).await?;

    let pool = Pool::new(config(&test).setting("client_encoding", "LATIN1"));
    pool.query(sql!("SELECT 1")).await.fails(ErrorKind::InvalidConfig, &["client_encoding"]);
    assert_eq!(count(&Pool::new(config(&test).setting("client_encoding", "UTF8")), "t").await, 2);
    Ok(())
}

#[tokio::test]
async fn a_setting_stays_one_value() -> Result<()> {
    let test = TestDb::new().await?;
    for space in [' ', '\t', '\n', '\x0b', '\x0c', '\r', '\u{85}', '\u{a0}'] {
        let value = format!("a{space}-cwork_mem=999");
        let pool = Pool::new(config(&test).max_connections(1).setting("app.name", &value));
        assert_eq!(pool.fetch_scalar::<String>(sql!("SHOW app.name")).await?, value);
    }
    Ok(())
}
