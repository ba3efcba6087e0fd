//! Handles whose calls run under settings of their own.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::try_join_all;
use sqltag::hooks::Committed;
use sqltag::migrate::{Migrations, Migrator};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Hooked, IsolationLevel, Result};

use crate::clients::begin_with_first_statement::assert_a_failed_preamble_stores_nothing;
use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{
    backend, count, deadpool, fill, numbers, pool_of_one, stored, tenants,
};
use crate::support::proxy::{Death, Proxy};
use crate::support::routes::Route;

/// Each tenant's schema has `log`, which records whom each row was written for.
pub async fn tenants_with_logs() -> TestDb {
    let test = tenants().await;
    for role in ["sqltag_a", "sqltag_b"] {
        let script = format!(
            "SET LOCAL ROLE {role};
             CREATE TABLE log (n int PRIMARY KEY, who text DEFAULT current_user || current_setting('app.tenant'))"
        );
        test.pool().execute(SqlQuery::dangerous_raw(script)).await.unwrap();
    }
    test
}

fn who() -> SqlQuery {
    sql!("SELECT current_user || coalesce(current_setting('app.tenant', true), '')")
}

/// Writes one row by each route, and 20 by each that takes many, from `first` on.
async fn write_by_every_route(db: &dyn Client, first: i32) -> Result<()> {
    let mut numbers = first..;
    let mut next = || numbers.next().unwrap();
    let insert = |n: i32| sql!("INSERT INTO log (n) VALUES ({n})");
    for route in Route::ALL {
        route.run(db, insert(next())).await?;
    }
    db.insert("log", row! { n: next() }).await?;
    db.execute(SqlQuery::dangerous_raw(format!("SELECT; INSERT INTO log (n) VALUES ({})", next())))
        .await?;
    db.execute(SqlQuery::dangerous_raw(format!(
        "DO 'BEGIN INSERT INTO log (n) VALUES ({}); END'",
        next()
    )))
    .await?;
    db.query(sql!("EXPLAIN ANALYZE {..insert(next())}")).await?;
    db.copy_in_raw(sql!("COPY log (n) FROM STDIN"), &mut next().to_string().as_bytes()).await?;
    let tx = db.begin(TransactionOptions::new()).await?;
    let n = next();
    tx.transaction(|inner| async move { inner.execute(insert(n)).await }).await?;
    tx.commit().await?;
    let mut rows = || (0..20).map(|_| row! { n: next() }).collect::<Vec<_>>();
    db.insert_many("log", rows()).await?;
    db.upsert_many("log", rows(), &["n"]).await?;
    db.copy_in("log", rows()).await?;
    let results = db.pipeline((0..20).map(|_| insert(next())).collect()).await?;
    results.into_iter().try_for_each(|result| result.map(drop))
}

/// Six tenants in two schemas, and a caller without settings, all share `pool` at once.
pub async fn assert_tenants_are_kept_apart(test: &TestDb, pool: &Pool) -> Result<()> {
    let login: String = test.pool().fetch_scalar(who()).await?;
    let tenant = async |tenant: i32| {
        let role = if tenant % 2 == 0 { "sqltag_a" } else { "sqltag_b" };
        let db = pool.with_setting("role", role).with_setting("app.tenant", tenant);
        let hooked = Hooked::new(db.clone()).on_inserted("log", |_| Ok(()));
        write_by_every_route(&db, tenant * 1000).await?;
        write_by_every_route(&hooked, tenant * 1000 + 500).await?;
        let expected = format!("{role}{tenant}");
        for route in Route::ALL {
            assert_eq!(route.run(&db, who()).await?[0].get::<String>(0)?, expected);
            assert_eq!(route.run(pool, who()).await?[0].get::<String>(0)?, login);
        }
        let mut copied = Vec::new();
        db.copy_out(sql!("COPY ({..who()}) TO STDOUT"), &mut copied).await?;
        assert_eq!(copied, format!("{expected}\n").as_bytes());
        let own = sql!(
            "SELECT who, count(*) FROM {..fragment::ident(role)}.log WHERE n / 1000 = {tenant} GROUP BY 1"
        );
        assert_eq!(test.pool().fetch_all::<(String, i64)>(own).await?, [(expected, 2 * 90)]);
        <Result<_>>::Ok(())
    };
    without_hanging(try_join_all((0..6).map(tenant))).await.map(drop)
}

#[tokio::test]
async fn every_route_runs_under_the_settings_and_leaves_none() -> Result<()> {
    let test = tenants_with_logs().await;
    let proxy = Proxy::before(&test).await;
    assert_tenants_are_kept_apart(&test, &Pool::new(proxy.config().max_connections(2))).await?;
    assert_eq!(proxy.accepted(), 2);
    Ok(())
}

#[tokio::test]
async fn so_it_does_on_deadpool_whose_connections_all_go_back() -> Result<()> {
    let test = tenants_with_logs().await;
    let proxy = Proxy::before(&test).await;
    assert_tenants_are_kept_apart(&test, &Pool::from_deadpool(deadpool(proxy.url(), 2))).await?;
    assert_eq!(proxy.accepted(), 2);
    Ok(())
}

/// A pool of our own and one of deadpool's, with one connection each.
fn both_pools(test: &TestDb) -> [Pool; 2] {
    [pool_of_one(test), Pool::from_deadpool(deadpool(test.url(), 1))]
}

#[tokio::test]
async fn values_are_bound_and_the_last_for_a_name_counts() -> Result<()> {
    let test = numbers().await;
    let long = "é".repeat(100_000);
    for pool in both_pools(&test) {
        for value in ["'); DROP TABLE t; --", "\\", "$1", "", &long] {
            let db = pool.with_setting("App.Note", "first").with_setting("app.note", value);
            for route in Route::ALL {
                let rows = route.run(&db, sql!("SELECT current_setting('app.note')")).await?;
                assert_eq!(rows[0].get::<String>(0)?, value);
            }
        }
        let shown = format!("{:?}", pool.with_setting("app.token", "hunter2"));
        assert!(shown.contains("app.token") && !shown.contains("hunter2"), "{shown}");
    }
    Ok(())
}

#[tokio::test]
async fn a_wrong_setting_runs_nothing_and_costs_no_connection() -> Result<()> {
    let test = numbers().await;
    for pool in both_pools(&test) {
        let pid = backend(&pool).await;
        let insert = || sql!("INSERT INTO t SELECT length({})", "a");
        pool.execute(insert()).await?;
        pool.execute(sql!("DELETE FROM t")).await?;
        for (name, value, kind, word) in [
            ("role", "nobody", ErrorKind::Database, "nobody"),
            ("no_such", "1", ErrorKind::Database, "no_such"),
            ("TimeZone", "Mars/Olympus", ErrorKind::Database, "TimeZone"),
            ("app.a", "\0", ErrorKind::InvalidQuery, "NUL"),
            ("client_encoding", "LATIN1", ErrorKind::InvalidQuery, "UTF"),
            ("default_transaction_read_only", "on", ErrorKind::InvalidQuery, "transaction_with"),
            ("transaction_isolation", "serializable", ErrorKind::InvalidQuery, "transaction_with"),
        ] {
            let db = pool.with_setting(name, value).with_setting("app.b", 1);
            for route in Route::ALL {
                let error = route.run(&db, insert()).await.fails(kind, &[word]);
                assert!(
                    kind != ErrorKind::Database || error.message().contains("`with_setting`"),
                    "{error}"
                );
                route.run(&db, insert().uncached()).await.fails(kind, &[word]);
            }
            db.execute(sql!("SELECT; INSERT INTO t VALUES (1)")).await.fails(kind, &[word]);
            db.copy_in("t", [row! { n: 1 }]).await.fails(kind, &[word]);
            db.insert_many("t", (0..20).map(|n| row! { n }).collect()).await.fails(kind, &[word]);
            db.begin(TransactionOptions::new()).await.fails(kind, &[word]);
        }
        assert_eq!((count(&pool, "t").await, backend(&pool).await), (0, pid));
    }
    Ok(())
}

#[tokio::test]
async fn nothing_is_stored_behind_a_setting_that_fails() {
    let test = numbers().await;
    let db = pool_of_one(&test);
    assert_a_failed_preamble_stores_nothing(&db, "22023", || db.with_setting("work_mem", "x"))
        .await;
}

#[tokio::test]
async fn what_cannot_carry_a_setting_is_refused() -> Result<()> {
    let test = numbers().await;
    let script = sql!(
        "CREATE PROCEDURE midway() LANGUAGE plpgsql AS 'BEGIN COMMIT; INSERT INTO t VALUES (1); END'"
    );
    test.pool().execute(script).await?;
    let db = test.pool().with_setting("app.tenant", 1);
    db.acquire().await.fails(ErrorKind::InvalidQuery, &["acquire", "with_setting"]);
    db.listen(["jobs"]).await.fails(ErrorKind::InvalidQuery, &["listen", "with_setting"]);
    for statement in [sql!("VACUUM t"), sql!("CALL midway()")] {
        db.execute(statement.clone()).await.fails(ErrorKind::Database, &["without settings"]);
        db.query(statement).await.fails(ErrorKind::Database, &["without settings"]);
    }
    db.execute(sql!("SET app.tenant = 2")).await.fails(ErrorKind::InvalidQuery, &["leak"]);
    for statement in [sql!("LOCK t"), sql!("DECLARE c CURSOR FOR TABLE t")] {
        db.execute(statement).await.fails(ErrorKind::InvalidQuery, &["inside a `transaction`"]);
    }
    let files = [("1_a.sql", "INSERT INTO t VALUES (2)")];
    let migrator = Migrator::new(&db, Migrations::from_files(files)?);
    migrator.latest().await.fails(ErrorKind::InvalidQuery, &["with_setting"]);
    migrator.reset().await.fails(ErrorKind::InvalidQuery, &["with_setting"]);
    assert_eq!(count(&db, "t").await, 0);

    let lock = |tx: Transaction| async move { tx.execute(sql!("LOCK t")).await };
    db.transaction(lock).await?;
    let set = sql!("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE");
    let by_hand = db.transaction(|tx| async move { tx.execute(set).await });
    by_hand.await.fails(ErrorKind::Database, &["transaction_with"]);
    let options = TransactionOptions::new().isolation(IsolationLevel::RepeatableRead);
    db.transaction_with(options, lock).await.fails(ErrorKind::InvalidQuery, &["snapshot"]);
    test.pool().transaction_with(options, lock).await.map(drop)
}

#[tokio::test]
async fn the_servers_limits_hold_for_the_statement_behind_them() -> Result<()> {
    let test = numbers().await;
    for pool in both_pools(&test) {
        let pid = backend(&pool).await;
        for route in Route::ALL {
            let hasty = pool.with_setting("statement_timeout", "200ms");
            let slow = without_hanging(route.run(&hasty, sql!("SELECT pg_sleep(60)"))).await;
            assert_eq!(slow.unwrap_err().code(), Some("57014"));
            let reader = pool.with_setting("transaction_read_only", true);
            let write = route.run(&reader, sql!("INSERT INTO t VALUES (1)")).await.unwrap_err();
            assert_eq!((write.code(), write.hint()), (Some("25006"), None));
        }
        assert_eq!(backend(&pool).await, pid);
    }
    Ok(())
}

#[tokio::test]
async fn each_retry_and_each_listener_after_the_commit_has_them() -> Result<()> {
    let test = numbers().await;
    let insert = || {
        sql!("INSERT INTO t SELECT coalesce(max(n), 0) + current_setting('app.step')::int FROM t")
    };
    let db = Hooked::new(pool_of_one(&test).with_setting("app.step", 10))
        .on_async("t", async move |_: &mut Committed, db| db.execute(insert()).await.map(drop));
    let tries = &AtomicUsize::new(0);
    let work = |tx: Transaction| async move {
        tx.execute(insert()).await?;
        if tries.fetch_add(1, SeqCst) < 2 {
            tx.execute(sql!("DO 'BEGIN RAISE serialization_failure; END'")).await?;
        }
        tx.insert("t", row! { n: 0 }).await
    };
    db.transaction_with(TransactionOptions::new().retries(2), work).await?;
    assert_eq!((stored(&db).await, tries.load(SeqCst)), (vec![0, 10, 20], 3));
    Ok(())
}

#[tokio::test]
async fn they_move_with_a_call_that_meets_a_dead_connection() -> Result<()> {
    let test = numbers().await;
    let proxy = Proxy::before(&test).await;
    for route in Route::ALL {
        let pool = Pool::new(proxy.config().max_connections(2));
        fill(&pool, 2).await;
        proxy.kill_unnoticed(Death::Terminated);
        let rows = route
            .run(&pool.with_setting("app.a", 1), sql!("SELECT current_setting('app.a')"))
            .await?;
        assert_eq!(rows[0].get::<String>(0)?, "1");
    }
    Ok(())
}

#[tokio::test]
async fn a_stale_statement_runs_again_as_without_settings() -> Result<()> {
    let test = numbers().await;
    for (index, pool) in both_pools(&test).into_iter().enumerate() {
        let db = pool.with_setting("search_path", "public");
        db.query(sql!("TABLE t")).await?;
        let column = fragment::ident(format!("c{index}"));
        test.pool().execute(sql!("ALTER TABLE t ADD {..column} int")).await?;
        db.query(sql!("TABLE t")).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_dropped_stream_or_a_timeout_leaves_no_setting() -> Result<()> {
    let test = tenants().await;
    for pool in both_pools(&test) {
        let login: String = pool.fetch_scalar(who()).await?;
        let db = pool.with_setting("role", "sqltag_a");
        db.stream(sql!("SELECT generate_series(1, 100000)")).await?.try_next().await?;
        assert_eq!(pool.fetch_scalar::<String>(who()).await?, login);
        let slow = sql!("SELECT pg_sleep(60)").timeout(Duration::from_millis(100));
        db.query(slow).await.fails(ErrorKind::Timeout, &[]);
        assert_eq!(pool.fetch_scalar::<String>(who()).await?, login);
    }
    Ok(())
}

#[tokio::test]
async fn the_statement_that_makes_them_is_prepared_again_if_it_is_lost() -> Result<()> {
    let test = numbers().await;
    let script = sql!(
        "CREATE FUNCTION forget() RETURNS void LANGUAGE plpgsql AS 'BEGIN EXECUTE ''DEALLOCATE ALL''; END'"
    );
    test.pool().execute(script).await?;
    let db = pool_of_one(&test).with_setting("app.a", 1);
    let ask = || sql!("SELECT current_setting('app.a')");
    db.query(ask()).await?;
    db.execute(sql!("SELECT forget()")).await?;
    assert_eq!(db.fetch_scalar::<String>(ask()).await?, "1");
    db.execute(sql!("SELECT forget()")).await?;
    let work = |tx: Transaction| async move { tx.fetch_scalar::<String>(ask()).await };
    assert_eq!(db.transaction_with(TransactionOptions::new().retries(2), work).await?, "1");
    Ok(())
}

#[tokio::test]
async fn no_setting_of_a_handle_is_taken_for_the_logins() -> Result<()> {
    let test = tenants().await;
    for (name, value) in [("client_min_messages", "warning"), ("role", "sqltag_a")] {
        let pool = pool_of_one(&test);
        let show = sql!("SELECT current_setting({name})");
        let at_login: String = pool.fetch_scalar(&show).await?;
        let volatile =
            |tx: Transaction| async move { tx.query(sql!("SELECT change('a.b', '', true)")).await };
        pool.with_setting(name, value).transaction(volatile).await?;
        pool.query(sql!("SELECT change({name}, {value}, false)")).await?;
        assert_eq!(pool.fetch_scalar::<String>(&show).await?, at_login);
    }
    Ok(())
}
