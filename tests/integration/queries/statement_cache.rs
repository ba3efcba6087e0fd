//! Prepared statements, and schemas that change under them.

use std::time::Duration;

use futures_util::future::try_join_all;
use sqltag::prelude::*;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, eventually};
use crate::support::fixture::{
    begin, config, count, database, deadpool, migrator, pool_of_one, tenants,
};
use crate::support::lockstep::Lockstep;
use crate::support::routes::Route;

#[tokio::test]
async fn a_changed_table_is_noticed_however_it_is_read() -> Result<()> {
    let test = database(sql!("CREATE TABLE t AS SELECT 1 AS a")).await;
    let (pool, all) = (pool_of_one(&test), sql!("SELECT * FROM t"));
    let add = |name| test.pool().execute(sql!("ALTER TABLE t ADD {..fragment::ident(name)} int"));
    pool.query(all.clone()).await?;
    add("b").await?;
    assert_eq!(pool.query(all.clone()).await?[0].len(), 2);
    add("c").await?;
    assert_eq!(pool.stream(all.clone()).await?.next().await.unwrap()?.len(), 3);
    pool.query(all.clone()).await?;
    add("d").await?;
    for result in pool.pipeline(vec![all; 2]).await? {
        assert_eq!(result?[0].len(), 4);
    }
    Ok(())
}

#[tokio::test]
async fn in_a_transaction_it_fails_once_for_all_connections() -> Result<()> {
    let test = database(sql!("CREATE TABLE t AS SELECT 1 AS a")).await;
    let (pool, all) = (Pool::new(config(&test).max_connections(2)), sql!("SELECT * FROM t"));
    for tx in [begin(&pool).await, begin(&pool).await] {
        tx.query(all.clone()).await?;
        tx.commit().await?;
    }
    test.pool().execute(sql!("ALTER TABLE t ADD b int")).await?;
    let (first, second) = (begin(&pool).await, begin(&pool).await);
    assert!(first.query(all.clone()).await.fails(ErrorKind::Database, &["0A000"]).is_retryable());
    assert_eq!(second.query(all).await?[0].len(), 2);
    Ok(())
}

#[tokio::test]
async fn a_string_follows_its_column_to_a_new_type() -> Result<()> {
    let test = database(sql!("CREATE TYPE mood AS ENUM ('glad'); CREATE TABLE t (m mood)")).await;
    let pool = pool_of_one(&test);
    let insert = |m: &str| pool.execute(sql!("INSERT INTO t VALUES ({m})"));
    insert("glad").await?;
    insert("other").await.fails(ErrorKind::Database, &["22P02"]);
    insert("glad").await?;
    pool.execute(sql!("ALTER TABLE t ALTER m TYPE text")).await?;
    insert("other").await?;
    assert_eq!(count(&pool, "t").await, 3);
    Ok(())
}

#[tokio::test]
async fn the_cache_is_bounded() -> Result<()> {
    let test = database(sql!("")).await;
    let pool = Pool::new(config(&test).max_connections(1).statement_cache(50));
    for n in 0..10_000 {
        pool.query(sql!("SELECT 1 AS {..fragment::ident(n.to_string())}")).await?;
    }
    assert!((50..=51).contains(&count(&pool, "pg_prepared_statements").await));
    Ok(())
}

#[tokio::test]
async fn a_name_that_means_another_table_is_prepared_anew() -> Result<()> {
    let test = database(sql!(
        "CREATE TABLE t (v int); CREATE SCHEMA other; CREATE TABLE other.t (v text)"
    ))
    .await;
    let pool = pool_of_one(&test);
    let insert = || sql!("INSERT INTO t VALUES ({}) RETURNING v::text", "007");
    for change in [
        sql!("SET LOCAL search_path = other"),
        sql!("SELECT set_config('search_path', {}, true)", "other"),
        sql!("CREATE TEMP TABLE t (v text) ON COMMIT DROP"),
    ] {
        for _ in 0..2 {
            assert_eq!(pool.fetch_scalar::<String>(insert()).await?, "7");
            let tx = begin(&pool).await;
            tx.execute(change.clone()).await?;
            assert_eq!(tx.fetch_scalar::<String>(insert()).await?, "007");
            tx.commit().await?;
        }
    }
    Ok(())
}

fn insert_007() -> SqlQuery {
    sql!("INSERT INTO t (v, m) VALUES ({}, {}) RETURNING v::text", "007", "glad")
}

#[tokio::test]
async fn a_constant_is_read_under_each_callers_settings() -> Result<()> {
    let test = database(sql!("")).await;
    let pool = Pool::new(config(&test).max_connections(1).setting("TimeZone", "UTC"));
    let midnight = sql!("SELECT '1970-01-02'::timestamptz = to_timestamp(86400)");
    let january = sql!("SELECT '01/02/2024'::date < '2024-02-01'");
    for _ in 0..2 {
        let tx = begin(&pool).await;
        tx.execute(sql!("SET LOCAL TIME ZONE 'Asia/Tokyo'")).await?;
        assert!(!tx.fetch_scalar::<bool>(midnight.clone()).await?);
        tx.commit().await?;
        assert!(pool.fetch_scalar::<bool>(midnight.clone()).await?);
        let connection = pool.acquire().await?;
        connection.execute(sql!("SET DateStyle = dmy")).await?;
        assert!(!connection.fetch_scalar::<bool>(january.clone()).await?);
        drop(connection);
        assert!(pool.fetch_scalar::<bool>(january.clone()).await?);
    }
    Ok(())
}

#[tokio::test]
async fn now_is_now_each_time() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (at timestamptz, span tstzrange)")).await;
    let pool = pool_of_one(&test);
    for _ in 0..3 {
        pool.execute(sql!("INSERT INTO t (at) VALUES ('now')")).await?;
        pool.execute(sql!("INSERT INTO t (span) VALUES ('[NOW,)')")).await?;
    }
    assert_eq!(pool.query(sql!("SELECT DISTINCT * FROM t")).await?.len(), 6);
    Ok(())
}

#[tokio::test]
async fn tenants_take_turns_with_their_own_statements() -> Result<()> {
    let test = tenants().await;
    let proxy = Lockstep::before(&test).await;
    let ways: [fn(&str) -> SqlQuery; 4] = [
        |name| sql!("SET LOCAL ROLE {..fragment::ident(name)}"),
        |name| sql!("SET LOCAL search_path = {..fragment::ident(name)}"),
        |name| sql!("SELECT set_config('search_path', {name}, true)"),
        |name| sql!("SELECT public.change('search_path', {name}, true)"),
    ];
    for become_tenant in ways {
        let both = async || {
            for (name, stored) in [("sqltag_a", "7"), ("sqltag_b", "007")] {
                let tx = begin(proxy.pool()).await;
                tx.execute(become_tenant(name)).await?;
                assert_eq!(tx.fetch_scalar::<String>(insert_007()).await?, stored);
                tx.commit().await?;
            }
            Ok(())
        };
        both().await?;
        assert_eq!(proxy.round_trips(both()).await, 8);
    }
    Ok(())
}

#[tokio::test]
async fn a_rollback_to_a_savepoint_brings_the_names_back() -> Result<()> {
    let test = tenants().await;
    let pool = pool_of_one(&test);
    let tx = begin(&pool).await;
    tx.execute(sql!("SET LOCAL search_path = sqltag_b")).await?;
    let savepoint = begin(&tx).await;
    savepoint.execute(sql!("SET LOCAL search_path = sqltag_a")).await?;
    assert_eq!(savepoint.fetch_scalar::<String>(insert_007()).await?, "7");
    savepoint.rollback().await?;
    assert_eq!(tx.fetch_scalar::<String>(insert_007()).await?, "007");
    Ok(())
}

#[tokio::test]
async fn a_migration_on_the_same_pool_reaches_every_connection() -> Result<()> {
    let test = tenants().await;
    let insert_on_both = async || {
        let (first, second) = (test.pool().acquire().await?, test.pool().acquire().await?);
        let first = first.fetch_scalar::<String>(insert_007()).await?;
        Result::<_>::Ok([first, second.fetch_scalar(insert_007()).await?])
    };
    assert_eq!(insert_on_both().await?, ["7", "7"]);
    migrator(&test, &[("1_text.sql", "ALTER TABLE t ALTER v TYPE text")]).latest().await?;
    assert_eq!(insert_on_both().await?, ["007", "007"]);
    Ok(())
}

#[tokio::test]
async fn a_column_that_was_widened_elsewhere_takes_a_large_number_at_once() -> Result<()> {
    let test = tenants().await;
    let pool = pool_of_one(&test);
    pool.insert("t", row! { v: 1_i64 }).await?;
    test.pool().execute(sql!("ALTER TABLE t ALTER v TYPE bigint")).await?;
    let stored = begin(&pool).await.insert("t", row! { v: i64::MAX }).await?;
    assert_eq!(stored.get::<i64>("v")?, i64::MAX);
    Ok(())
}

#[tokio::test]
async fn a_column_that_was_changed_elsewhere_is_noticed_in_time() -> Result<()> {
    let test = tenants().await;
    let brief = config(&test).max_connections(1).statement_lifetime(Duration::from_millis(50));
    let pool = Pool::new(brief);
    assert_eq!(pool.fetch_scalar::<String>(insert_007()).await?, "7");
    test.pool().execute(sql!("ALTER TABLE t ALTER v TYPE text")).await?;
    eventually(async || pool.fetch_scalar::<String>(insert_007()).await.unwrap() == "007").await;
    Ok(())
}

#[tokio::test]
async fn an_outdated_statement_is_prepared_without_guessing_again() -> Result<()> {
    let test = tenants().await;
    let proxy = Lockstep::before(&test).await;
    let query = || proxy.pool().query(sql!("SELECT concat({}), to_jsonb({})", "a", "b"));
    assert_eq!(proxy.round_trips(query()).await, 5);
    proxy.pool().execute(sql!("ALTER TABLE t ADD extra int")).await?;
    assert_eq!(proxy.round_trips(query()).await, 2);
    Ok(())
}

#[tokio::test]
async fn calls_of_one_function_still_share_a_round_trip() -> Result<()> {
    let test = tenants().await;
    let proxy = Lockstep::before(&test).await;
    let calls = vec![sql!("SELECT change('app.n', {}, true)", "1"); 10];
    assert_eq!(proxy.round_trips(proxy.pool().pipeline(calls.clone())).await, 2);
    let calls = &calls;
    let joined = proxy.pool().transaction(|tx| async move {
        try_join_all(calls.iter().map(|call| tx.query(call.clone()))).await
    });
    assert_eq!(proxy.round_trips(joined).await, 3);
    Ok(())
}

#[tokio::test]
async fn a_temporary_table_that_a_function_makes_is_new_each_time() -> Result<()> {
    let test = tenants().await;
    let pool = pool_of_one(&test);
    pool.execute(sql!(
        "CREATE FUNCTION stage(text) RETURNS void LANGUAGE plpgsql
         AS $$ BEGIN EXECUTE format('CREATE TEMP TABLE t (v %s, m text) ON COMMIT DROP', $1); END $$"
    ))
    .await?;
    for (ty, stored) in [("int", "7"), ("text", "007")] {
        let tx = begin(&pool).await;
        tx.execute(sql!("SELECT stage({ty})")).await?;
        assert_eq!(tx.fetch_scalar::<String>(insert_007()).await?, stored);
        tx.commit().await?;
    }
    Ok(())
}

fn insert_text(v: &str) -> SqlQuery {
    sql!("INSERT INTO t (v) VALUES ({v}) RETURNING v::text")
}

fn find_text(v: &str) -> SqlQuery {
    sql!("SELECT count(*)::text FROM t WHERE v = {v}")
}

/// Has `db` prepare the statements above for a column of numbers, which then becomes one of text.
async fn outdate(elsewhere: &Pool, db: &dyn Client) -> Result<()> {
    elsewhere.execute(sql!("DROP TABLE IF EXISTS t; CREATE TABLE t (place serial, v int)")).await?;
    // DDL on the client itself empties its cache of statements.
    db.execute(sql!("ALTER TABLE t ADD extra int")).await?;
    db.query(insert_text("1")).await?;
    db.query(find_text("1")).await?;
    elsewhere.execute(sql!("DELETE FROM t; ALTER TABLE t ALTER v TYPE text")).await.map(drop)
}

async fn follows_its_column(route: Route) -> Result<()> {
    let test = database(sql!("")).await;
    for pool in [pool_of_one(&test), Pool::from_deadpool(deadpool(test.url(), 1))] {
        for (query, expected) in [(insert_text("abc"), "abc"), (find_text("abc"), "0")] {
            outdate(test.pool(), &pool).await?;
            assert_eq!(route.run(&pool, query).await?[0].get::<String>(0)?, expected);
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_string_in_a_stream_follows_a_column_that_was_changed_elsewhere() -> Result<()> {
    follows_its_column(Route::Query).await?;
    follows_its_column(Route::Stream).await
}

#[tokio::test]
async fn a_string_in_a_pipeline_follows_a_column_that_was_changed_elsewhere() -> Result<()> {
    follows_its_column(Route::Pipeline).await
}

#[tokio::test]
async fn a_pipeline_recovers_from_a_changed_column_where_order_allows() -> Result<()> {
    let test = database(sql!("")).await;
    let pool = pool_of_one(&test);
    for (queries, expected) in [
        ([insert_text("abc"), insert_text("def")], ["abc", "def"]),
        ([insert_text("abc"), find_text("abc")], ["abc", "1"]),
        ([find_text("abc"), sql!("SELECT 'read'")], ["0", "read"]),
        ([sql!("SELECT 'read'"), insert_text("abc")], ["read", "abc"]),
    ] {
        outdate(test.pool(), &pool).await?;
        for (rows, expected) in pool.pipeline(queries.into()).await?.into_iter().zip(expected) {
            assert_eq!(rows?[0].get::<String>(0)?, expected);
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_write_that_was_overtaken_in_its_pipeline_is_not_run_late() -> Result<()> {
    let test = database(sql!("")).await;
    let pool = pool_of_one(&test);
    outdate(test.pool(), &pool).await?;
    let results = pool.pipeline(vec![insert_text("abc"), insert_text("2")]).await?;
    let stored: Vec<String> = pool.fetch_column(sql!("SELECT v FROM t ORDER BY place")).await?;
    assert_eq!(stored, if results[0].is_ok() { &["abc", "2"][..] } else { &["2"] });
    Ok(())
}

/// Asserts that the name `nope` fails with the server's error, and empties no cache.
async fn is_no_schema_change(query: fn(&str) -> SqlQuery, known: &str) -> Result<()> {
    let test = database(sql!("CREATE TABLE t AS SELECT 'a' AS v")).await;
    let pool = pool_of_one(&test);
    let prepared_at = async || {
        let own = sql!(
            "SELECT max(prepare_time)::text FROM pg_prepared_statements WHERE statement = current_query()"
        );
        pool.query(own.clone()).await?;
        pool.fetch_scalar::<String>(own).await
    };
    let before = prepared_at().await?;
    for route in Route::ALL.into_iter().rev() {
        route.run(&pool, query(known)).await?;
        let error =
            route.run(&pool, query("nope")).await.fails(ErrorKind::Database, &["42704", "nope"]);
        assert!(!error.is_retryable() && error.hint().is_none(), "{route:?}: {error}");
        assert_eq!(prepared_at().await?, before, "{route:?}");
    }
    Ok(())
}

#[tokio::test]
async fn an_unknown_name_in_a_value_is_no_change_of_the_schema() -> Result<()> {
    is_no_schema_change(|name| sql!("SELECT to_tsvector({name}::regconfig, 'a')::text"), "english")
        .await?;
    is_no_schema_change(|name| sql!("SELECT {name}::regtype::text"), "int").await
}

#[tokio::test]
async fn an_unset_setting_is_no_change_of_the_schema() -> Result<()> {
    // The planner calls the function, so the error comes before the statement runs.
    is_no_schema_change(|name| sql!("SELECT v FROM t WHERE v = current_setting({name})"), "port")
        .await
}

#[tokio::test]
async fn a_stale_statement_is_forgotten_though_its_error_undoes_a_local_setting() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (v int)")).await;
    let db = pool_of_one(&test);
    let insert = async |value: &str| {
        db.transaction(|tx| async move {
            tx.execute(sql!("SET LOCAL TimeZone = 'Asia/Tokyo'")).await?;
            tx.execute(sql!("INSERT INTO t VALUES ({value})")).await
        })
        .await
    };
    insert("7").await?;
    test.pool().execute(sql!("ALTER TABLE t ALTER v TYPE text")).await?;
    assert_eq!(insert("abc").await.unwrap_err().code(), Some("22P02"));
    assert_eq!(insert("abc").await?, 1);
    Ok(())
}
