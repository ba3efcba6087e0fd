//! What removes or overwrites a file or a database leaves alone those that are not its own.

use std::collections::BTreeSet;
use std::sync::Barrier;
use std::{fs, thread};

use sqltag::migrate::{Migrations, Migrator};
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{ErrorKind, Result};

use crate::support::expect::Fails;
use crate::support::fixture::{count, database, url_parts};
use crate::support::pgbouncer::Bouncer;
use crate::support::process::{as_child, child, passes};

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn reset_drops_no_namesake_of_a_poolers_alias() -> Result<()> {
    let (reached, namesake) = (TestDb::new().await?, database(sql!("CREATE TABLE t ()")).await);
    let name = namesake.pool().config().database_name();
    let bouncer = Bouncer::with_alias(&reached, name).await;
    let pool = Pool::new(bouncer.url.parse::<sqltag::Config>()?.database(name));
    let real = reached.pool().config().database_name();
    let reset = Migrator::new(&pool, Migrations::new()).reset().await;
    assert_eq!(count(namesake.pool(), "t").await, 0);
    reached.pool().ping().await?;
    reset.fails(ErrorKind::Migration, &[name, real, "directly"]);
    Ok(())
}

#[tokio::test]
async fn reset_drops_its_own_database_alone_even_if_that_lets_nobody_in() -> Result<()> {
    let server = TestServer::start().await?;
    let (admin, long) = (Pool::new(server.config()?), "n".repeat(63));
    admin.execute(sql!("CREATE DATABASE closed ALLOW_CONNECTIONS false")).await?;
    admin.execute(sql!("CREATE DATABASE closed_too")).await?;
    admin.execute(SqlQuery::dangerous_raw(format!("CREATE DATABASE {long}"))).await?;
    for (name, steps) in [("closed", 1), ("closed", 0), (&long, 1)] {
        let pool = Pool::new(server.config()?.database(name));
        assert_eq!(Migrator::new(&pool, Migrations::new()).reset().await?.steps().len(), steps);
    }
    let left = sql!("SELECT datname FROM pg_database WHERE NOT datistemplate ORDER BY 1");
    assert_eq!(admin.fetch_column::<String>(left).await?, ["closed_too", "postgres"]);
    Ok(())
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn no_trial_runs_in_the_one_database_of_a_pooler() -> Result<()> {
    let migrations = || Migrations::from_files([("1_drop.sql", "DROP TABLE IF EXISTS t")]);
    if let Some(real) = as_child() {
        let words = [&*real, "directly"];
        TestDb::with_migrations(migrations()?).await.fails(ErrorKind::Io, &words);
        TestDb::new().await.fails(ErrorKind::Io, &words);
        return Ok(());
    }
    let test = database(sql!("CREATE TABLE t ()")).await;
    let (bouncer, real) =
        (Bouncer::with_alias(&test, "*").await, test.pool().config().database_name());
    let verified = Migrator::new(&Pool::connect(&bouncer.url).await?, migrations()?).verify().await;
    verified.fails(ErrorKind::Migration, &[real, "directly"]);
    passes(child(real).env("SQLTAG_TEST_URL", &bouncer.url));
    assert_eq!(count(test.pool(), "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn the_url_of_a_test_database_names_it_however_the_server_was_given() -> Result<()> {
    if as_child().is_some() {
        let test = TestDb::new().await?;
        let reached: String = Pool::connect(test.url())
            .await?
            .fetch_scalar(sql!("SELECT current_database()"))
            .await?;
        assert_eq!(reached, test.pool().config().database_name());
        return Ok(());
    }
    let test = TestDb::new().await?;
    let ([user, password, host, port, name], url) = (url_parts(&test), test.url());
    let keywords = format!("user={user} password={password} host={host} port={port} dbname={name}");
    for given in [
        format!("{keywords} application_name=https://example.com"),
        format!("'{url}?application_name=a'"),
        format!("{url}?dbname={name}"),
        format!("jdbc:{url}"),
    ] {
        passes(child("").env("SQLTAG_TEST_URL", given));
    }
    Ok(())
}

#[tokio::test]
async fn a_test_server_writes_only_in_its_data_folder() -> Result<()> {
    let (server, folder) = (TestServer::start().await?, tempfile::tempdir().unwrap());
    let file = folder.path().join("theirs");
    fs::write(&file, "kept").unwrap();
    let written = server.write_file(&format!("{}{}", "../".repeat(20), file.display()), "lost");
    assert_eq!(fs::read_to_string(file).unwrap(), "kept");
    written.fails(ErrorKind::Io, &["data folder", "`..`"]);
    Ok(())
}

#[test]
fn make_never_overwrites_what_another_has_just_made() {
    let (folder, start) = (tempfile::tempdir().unwrap(), Barrier::new(8));
    let make = || {
        start.wait();
        sqltag::migrate::make(&folder, "users").ok()
    };
    let mut made = Vec::new();
    for _ in 0..30 {
        thread::scope(|scope| {
            let threads = [(); 8].map(|()| scope.spawn(make));
            made.extend(threads.map(|thread| thread.join().unwrap()));
        });
    }
    let paths: Vec<_> = made.into_iter().flatten().flatten().collect();
    assert!(paths.len() >= 60);
    assert_eq!(BTreeSet::from_iter(&paths).len(), paths.len());
    assert_eq!(fs::read_dir(&folder).unwrap().count(), paths.len());
}
