//! What is special to a pool that the program already has.

use std::time::Duration;

use sqltag::deadpool_postgres::{self, Hook, Manager, ManagerConfig, RecyclingMethod};
use sqltag::migrate::{Migrations, Migrator};
use sqltag::prelude::*;
use sqltag::tokio_postgres::NoTls;
use sqltag::{Borrowed, ErrorKind, Result};

use crate::pool::with_setting::{assert_tenants_are_kept_apart, tenants_with_logs};
use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::{
    backend, begin, config, count, database, deadpool, end_backend, numbers, stored, tenants,
};
use crate::support::proxy::{Death, Proxy};

async fn run(pool: &deadpool_postgres::Pool, sql: &str) {
    pool.get().await.unwrap().batch_execute(sql).await.unwrap();
}

#[tokio::test]
async fn a_connection_goes_back_as_it_came_or_not_at_all() -> Result<()> {
    let test = numbers().await;
    let theirs = deadpool_postgres::Pool::builder(Manager::new(test.url().parse().unwrap(), NoTls))
        .max_size(1)
        .post_create(Hook::async_fn(|client, _| {
            Box::pin(async {
                client
                    .batch_execute("SET work_mem = '7MB'")
                    .await
                    .map_err(deadpool_postgres::HookError::Backend)
            })
        }))
        .build()
        .unwrap();
    let db = Pool::from_deadpool(theirs.clone());
    let their_view = async || {
        let query = sql!(
            "SELECT pg_backend_pid(), current_setting('work_mem'), current_setting('DateStyle')"
        );
        Borrowed::new(&theirs.get().await.unwrap()).fetch_one::<(i32, String, String)>(query).await
    };
    let before = their_view().await?;
    db.query(sql!("SELECT 1 / 0")).await.fails(ErrorKind::Database, &[]);
    let tx = begin(&db).await;
    tx.execute(sql!("SET LOCAL work_mem = '9MB'; SET LOCAL DateStyle = German")).await?;
    tx.commit().await?;
    begin(&db).await.insert("t", row! { n: 1 }).await?;
    assert_eq!(their_view().await?, before);

    test.pool()
        .execute(sql!(
            "CREATE FUNCTION f() RETURNS text LANGUAGE plpgsql
             AS $$ BEGIN RETURN set_config('DateStyle', 'German', false); END $$"
        ))
        .await?;
    for change in [sql!("SET work_mem = '9MB'"), sql!("SELECT f()")] {
        db.transaction(|tx| async move { tx.execute(change).await }).await?;
        let after = their_view().await?;
        assert_eq!((&after.1, &after.2), (&before.1, &before.2));
    }
    assert_eq!(count(&db, "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn a_connection_that_the_program_left_unfit_is_passed_over() -> Result<()> {
    let test = numbers().await;
    let theirs = deadpool(test.url(), 1);
    let db = Pool::from_deadpool(theirs.clone());
    for (n, left) in [(1, "BEGIN"), (2, "SET client_encoding = LATIN1"), (3, "DISCARD ALL")] {
        run(&theirs, left).await;
        db.insert("t", row! { n }).await?;
        assert_eq!(count(test.pool(), "t").await, i64::from(n));
    }
    end_backend(&test, backend(&db).await).await;
    assert_eq!(stored(&db).await, [1, 2, 3]);
    Ok(())
}

#[tokio::test]
async fn statements_are_kept_for_the_settings_that_they_were_prepared_under() -> Result<()> {
    let test = tenants().await;
    let theirs = deadpool(test.url(), 1);
    let db = Pool::from_deadpool(theirs.clone());
    for (role, expected) in [("sqltag_a", "1"), ("sqltag_b", "01"), ("sqltag_a", "1")] {
        run(&theirs, &format!("SET ROLE {role}")).await;
        let echo = sql!("INSERT INTO t (v) VALUES ({\"01\"}) RETURNING v::text");
        assert_eq!(db.fetch_scalar::<String>(echo).await?, expected);
    }
    let kept = sql!("SELECT count(*) FROM pg_prepared_statements WHERE statement LIKE 'INSERT%'");
    assert_eq!(db.fetch_scalar::<i64>(kept).await?, 2);
    Ok(())
}

#[tokio::test]
async fn a_commit_by_hand_of_a_failed_transaction_is_an_error() -> Result<()> {
    let test = numbers().await;
    let connection = Pool::from_deadpool(deadpool(test.url(), 1)).acquire().await?;
    connection.execute(sql!("BEGIN; INSERT INTO t VALUES (1)")).await?;
    connection.execute(sql!("COMMIT")).await?;
    connection.execute(sql!("BEGIN; INSERT INTO t VALUES (2); SELECT 1 / 0")).await.unwrap_err();
    connection.execute(sql!("COMMIT")).await.fails(ErrorKind::RolledBack, &[]);
    assert_eq!(stored(&connection).await, [1]);
    Ok(())
}

#[tokio::test]
async fn the_pools_failures_have_our_kinds() -> Result<()> {
    let test = numbers().await;
    let theirs = deadpool(test.url(), 1);
    let impatient = config(&test).acquire_timeout(Duration::from_millis(100));
    let db = Pool::from_deadpool_with(theirs.clone(), impatient);
    let held = theirs.get().await.unwrap();
    without_hanging(db.ping()).await.fails(ErrorKind::Timeout, &["size is 1", "`max_size`"]);
    assert_eq!((db.status().max(), db.status().open(), db.status().idle()), (1, 1, 0));
    drop(held);
    without_hanging(db.close()).await;
    db.ping().await.fails(ErrorKind::Closed, &[]);

    let db = Pool::from_deadpool(theirs.clone());
    db.ping().await?;
    theirs.close();
    db.ping().await.fails(ErrorKind::Closed, &["program's pool"]);
    let missing = Pool::from_deadpool(deadpool(&format!("{}_missing", test.url()), 1));
    missing.ping().await.fails(ErrorKind::Rejected, &["does not exist"]);

    let server = sqltag::testing::TestServer::start().await?;
    server.stop().await?;
    let with_setup = config(&test).on_connect(async |_| Ok(()));
    let ignoring = Pool::from_deadpool_with(deadpool(test.url(), 1), with_setup);
    ignoring.ping().await.fails(ErrorKind::InvalidConfig, &["`post_create`"]);
    Pool::from_deadpool(deadpool(server.url(), 1)).ping().await.fails(ErrorKind::Unreachable, &[]);
    Ok(())
}

#[tokio::test]
async fn what_needs_a_login_of_its_own_needs_a_config() -> Result<()> {
    let test = numbers().await;
    let db = Pool::from_deadpool(deadpool(test.url(), 2));
    let migrator =
        Migrator::new(&db, Migrations::from_files([("1_a.sql", "INSERT INTO t VALUES (1)")])?);
    assert_eq!(migrator.latest().await?.warnings(), [""; 0]);
    for result in [
        db.listen(["c"]).await.map(drop),
        migrator.reset().await.map(drop),
        migrator.verify().await.map(drop),
    ] {
        result.fails(ErrorKind::InvalidConfig, &["from_deadpool_with"]);
    }
    drop(Pool::from_deadpool_with(deadpool(test.url(), 1), config(&test)).listen(["c"]).await?);
    assert_eq!(stored(&db).await, [1]);
    Ok(())
}

/// A pool that drops every prepared statement of a connection before it lends it again.
fn discarding(url: &str) -> deadpool_postgres::Pool {
    let config = ManagerConfig { recycling_method: RecyclingMethod::Custom("DISCARD ALL".into()) };
    let manager = Manager::from_config(url.parse().unwrap(), NoTls, config);
    deadpool_postgres::Pool::builder(manager).max_size(1).build().unwrap()
}

#[tokio::test]
async fn transactions_work_on_a_pool_that_discards_all() -> Result<()> {
    let test = numbers().await;
    let db = Pool::from_deadpool(discarding(test.url()));
    for n in 1..=3 {
        db.transaction(|tx| async move { tx.insert("t", row! { n }).await }).await?;
        db.insert("t", row! { n: -n }).await?;
    }
    assert_eq!(stored(&db).await, [-3, -2, -1, 1, 2, 3]);
    Ok(())
}

#[tokio::test]
async fn enums_work_on_a_pool_that_discards_all() -> Result<()> {
    let test = database(sql!(
        "CREATE TYPE a AS ENUM ('x'); CREATE TYPE b AS ENUM ('x'); CREATE TYPE c AS ENUM ('x');
         CREATE TABLE ta (v a); CREATE TABLE tb (v b); CREATE TABLE tc (v c)"
    ))
    .await;
    let db = Pool::from_deadpool(discarding(test.url()));
    // The driver looks each new type up with statements of its own, which are discarded too.
    for table in ["ta", "tb", "ta"] {
        let row =
            db.transaction(|tx| async move { tx.insert(table, row! { v: "x" }).await }).await?;
        assert_eq!(row.get::<String>("v")?, "x");
    }
    assert_eq!(db.insert("tc", row! { v: "x" }).await?.get::<String>("v")?, "x");
    Ok(())
}

#[tokio::test]
async fn the_program_can_look_up_types_after_us_on_a_pool_that_discards_all() -> Result<()> {
    let test = database(sql!("CREATE TYPE a AS ENUM ('x'); CREATE TYPE b AS ENUM ('x')")).await;
    let theirs = discarding(test.url());
    let db = Pool::from_deadpool(theirs.clone());
    db.ping().await?;
    db.query(sql!("SELECT 'x'::a")).await?;
    assert_eq!(theirs.get().await.unwrap().query("SELECT 'x'::b", &[]).await.unwrap().len(), 1);
    Ok(())
}

#[tokio::test]
async fn a_login_goes_on_after_its_caller_has_timed_out() -> Result<()> {
    let test = numbers().await;
    let slow = Hook::async_fn(|_, _| {
        Box::pin(async {
            tokio::time::sleep(Duration::from_millis(300)).await;
            Ok(())
        })
    });
    let manager = Manager::new(test.url().parse().unwrap(), NoTls);
    let theirs = deadpool_postgres::Pool::builder(manager).post_create(slow).build().unwrap();
    let db = Pool::from_deadpool(theirs.clone());
    let insert = sql!("INSERT INTO t VALUES (1)").timeout(Duration::from_millis(100));
    db.execute(insert).await.fails(ErrorKind::Timeout, &["login"]);
    eventually(async || theirs.status().available == 1).await;
    assert!(stored(&db).await.is_empty());
    Ok(())
}

#[tokio::test]
async fn the_quick_question_finds_what_the_program_has_left() -> Result<()> {
    let test = tenants().await;
    let theirs = deadpool(test.url(), 1);
    let db = Pool::from_deadpool(theirs.clone());
    let insert = || sql!("INSERT INTO t (v) VALUES ({}) RETURNING v::text", "007");
    for (left, is_kept, expected) in [
        ("SELECT", true, "7"),
        ("BEGIN", false, "7"),
        ("BEGIN; SELECT 1 / 0", false, "7"),
        ("SET client_encoding = 'LATIN1'", false, "7"),
        ("DEALLOCATE ALL", false, "7"),
        ("SET search_path = sqltag_b", true, "007"),
    ] {
        // A connection's first loan only prepares the question.
        db.query(insert()).await?;
        let pid = backend(&db).await;
        let _ = theirs.get().await.unwrap().batch_execute(left).await;
        assert_eq!(db.fetch_scalar::<String>(insert()).await?, expected, "{left}");
        assert_eq!(backend(&db).await == pid, is_kept, "{left}");
    }
    assert_eq!(count(test.pool(), "t").await, 11);
    Ok(())
}

#[tokio::test]
async fn with_the_promise_what_we_leave_is_still_cleaned_up() -> Result<()> {
    let test = tenants_with_logs().await;
    let proxy = Proxy::before(&test).await;
    let theirs = deadpool(proxy.url(), 2);
    let db = Pool::from_deadpool_with(theirs.clone(), config(&test).assume_clean_connections(true));
    assert_tenants_are_kept_apart(&test, &db).await?;
    db.query(sql!("SELECT public.change('role', 'sqltag_a', false)")).await?;
    for connection in [theirs.get().await.unwrap(), theirs.get().await.unwrap()] {
        let role: String = connection.query_one("SHOW role", &[]).await.unwrap().get(0);
        assert_eq!(role, "none");
    }

    for _ in 0..6 {
        db.ping().await?;
    }
    proxy.kill_unnoticed(Death::Terminated);
    db.execute(sql!("INSERT INTO t (v) VALUES (1)")).await?;
    assert_eq!(count(test.pool(), "t").await, 1);
    Ok(())
}
