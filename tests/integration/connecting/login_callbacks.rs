//! `password_with` and `on_connect`.

use std::future::pending;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use sqltag::migrate::{Migrations, Migrator};
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{Config, Error, ErrorKind, Result};

use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::{backend, config, count, numbers, sessions, sleepers, tenants};

#[tokio::test]
async fn each_login_asks_for_the_password() -> Result<()> {
    let server = TestServer::start().await?;
    let admin = Pool::connect(server.url()).await?;
    admin.execute(sql!("CREATE USER app PASSWORD 'token-1'")).await?;
    let token = Arc::new(Mutex::new(Ok("token-1")));
    let source = token.clone();
    let config: Config = format!("{}?user=app", server.url()).parse()?;
    let pool = Pool::new(config.min_connections(0).max_lifetime(Duration::ZERO).password_with(
        move || {
            let token: Result<&str, std::fmt::Error> = *source.lock().unwrap();
            async move {
                tokio::time::sleep(Duration::from_millis(1)).await;
                token.map(String::from)
            }
        },
    ));
    pool.ping().await?;
    admin.execute(sql!("ALTER USER app PASSWORD 'token-2'")).await?;
    // The first connection may have taken one more request before it was retired.
    eventually(async || pool.ping().await.is_err()).await;
    let refused = pool.ping().await.fails(ErrorKind::Rejected, &["password"]);
    assert!(!format!("{refused:?} {pool:?}").contains("token-"));

    *token.lock().unwrap() = Err(std::fmt::Error);
    let failed = pool.ping().await.fails(ErrorKind::Unreachable, &["`password_with`"]);
    assert_eq!(failed.downcast_ref(), Some(&std::fmt::Error));
    *token.lock().unwrap() = Ok("token-2");
    drop(pool.listen(["c"]).await?);
    pool.ping().await
}

#[tokio::test]
async fn a_function_that_hangs_or_panics_only_fails_its_login() -> Result<()> {
    let test = TestDb::new().await?;
    let brief = || config(&test).connect_timeout(Duration::from_secs(2));
    for (config, name) in [
        (brief().password_with(pending::<Result<String>>), "`password_with`"),
        (brief().on_connect(|_| pending()), "`on_connect`"),
    ] {
        without_hanging(Pool::new(config).ping())
            .await
            .fails(ErrorKind::Unreachable, &[name, "2s"]);
    }
    let panics = Pool::new(config(&test).on_connect(async |_| panic!("on purpose")));
    without_hanging(panics.ping())
        .await
        .fails(ErrorKind::Unreachable, &["`on_connect`", "panicked"]);
    Ok(())
}

#[tokio::test]
async fn what_on_connect_sets_survives_a_reset() -> Result<()> {
    let test = tenants().await;
    let pool = Pool::new(
        config(&test)
            .max_connections(1)
            .on_connect(|connection| async move {
                connection
                    .execute(sql!("SET ROLE sqltag_b; CREATE TEMP TABLE scratch ()"))
                    .await
                    .map(drop)
            })
            .on_connect(|connection| async move {
                connection
                    .execute(sql!("SELECT set_config('app.tenant', {\"b\"}, false)"))
                    .await
                    .map(drop)
            }),
    );
    let state = async || {
        let query =
            sql!("SELECT current_user::text, current_setting('app.tenant'), count(*) FROM scratch");
        pool.fetch_one::<(String, String, i64)>(query).await
    };
    let (expected, process) = (("sqltag_b".into(), "b".into(), 0), backend(&pool).await);
    assert_eq!(state().await?, expected);
    let spoil = sql!("INSERT INTO scratch DEFAULT VALUES; RESET ROLE; SET app.tenant = 'a'");
    pool.acquire().await?.execute(spoil.clone()).await?;
    assert_eq!(state().await?, expected);
    pool.transaction(|tx| async move { tx.execute(spoil).await }).await?;
    assert_eq!((state().await?, backend(&pool).await), (expected, process));

    let steps = [("1_a.sql", "RESET ROLE"), ("2_b.sql", "CREATE TABLE u ()")];
    Migrator::new(&pool, Migrations::from_files(steps)?).latest().await?;
    assert_eq!(count(test.pool(), "sqltag_b.u").await, 0);
    Ok(())
}

#[tokio::test]
async fn a_connection_whose_setup_fails_is_not_used() -> Result<()> {
    let test = numbers().await;
    let calls = Arc::new(AtomicUsize::new(0));
    let named =
        config(&test).setting("application_name", "fails").min_connections(0).max_connections(1);
    let pool = Pool::new(named.on_connect(move |connection| {
        let call = calls.fetch_add(1, Ordering::SeqCst);
        async move {
            match call {
                0 => connection.execute(sql!("SET ROLE nobody_at_all")).await.map(drop),
                1 | 3 => Err(Error::custom("not today")),
                _ => Ok(()),
            }
        }
    }));
    let insert = || pool.insert("t", row! { n: 1 });
    insert()
        .await
        .fails(ErrorKind::Database, &["`on_connect`", "nobody_at_all", "login_callbacks.rs"]);
    insert().await.fails(ErrorKind::Custom, &["`on_connect`", "not today"]);
    eventually(async || sessions(test.pool(), sql!("application_name = 'fails'")).await == 0).await;
    assert_eq!(count(test.pool(), "t").await, 0);

    // After the reset it fails again, so the next caller gets another connection.
    let first = backend(&pool.acquire().await?).await;
    assert_ne!(backend(&pool).await, first);
    Ok(())
}

#[tokio::test]
async fn a_setup_that_is_given_up_leaves_no_statement_running() -> Result<()> {
    let test = TestDb::new().await?;
    let calls = Arc::new(AtomicUsize::new(0));
    let brief =
        config(&test).connect_timeout(Duration::from_secs(2)).min_connections(0).max_connections(1);
    let pool = Pool::new(brief.on_connect(move |connection| {
        let seconds = if calls.fetch_add(1, Ordering::SeqCst).is_multiple_of(2) { 600 } else { 0 };
        async move { connection.execute(sql!("SELECT pg_sleep({seconds})")).await.map(drop) }
    }));
    pool.ping().await.fails(ErrorKind::Unreachable, &["`on_connect`"]);
    sleepers(test.pool(), 0).await;
    // This time, after a reset.
    drop(pool.acquire().await?);
    pool.ping().await?;
    sleepers(test.pool(), 0).await;
    Ok(())
}
