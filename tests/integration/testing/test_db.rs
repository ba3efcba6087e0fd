//! The test databases themselves.

use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::path::Path;
use std::process::Stdio;

use sqltag::migrate::{Migration, Migrations};
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, eventually};
use crate::support::fixture::{config, count, database};
use crate::support::process::{as_child, child, passes};

#[tokio::test]
async fn each_database_is_its_own_and_goes_with_its_value() -> Result<()> {
    let (first, second) = (database(sql!("CREATE TABLE t ()")).await, TestDb::new().await?);
    assert_eq!(count(&Pool::connect(first.url()).await?, "t").await, 0);
    assert!(second.pool().query(sql!("TABLE t")).await.is_err());
    let listed =
        sql!("SELECT FROM pg_database WHERE datname = {}", first.pool().config().database_name());
    drop(first);
    eventually(async || !second.pool().exists(&listed).await.unwrap()).await;
    Ok(())
}

#[tokio::test]
async fn the_server_is_local_and_lets_nobody_else_in() -> Result<()> {
    let test = TestDb::new().await?;
    let settings = sql!(
        "SELECT current_setting('listen_addresses'), current_setting('unix_socket_directories')"
    );
    assert_eq!(
        test.pool().fetch_one::<(String, String)>(settings).await?,
        ("127.0.0.1".into(), String::new())
    );
    Pool::new(config(&test).password("postgres"))
        .ping()
        .await
        .fails(ErrorKind::Rejected, &["password"]);
    Ok(())
}

#[tokio::test]
async fn a_killed_test_leaves_no_server_and_no_folder() -> Result<()> {
    if as_child().is_some() {
        let test = TestDb::new().await?;
        let place = sql!("SELECT inet_server_port() || ' ' || current_setting('data_directory')");
        eprintln!("at {}", test.pool().fetch_scalar::<String>(place).await?);
        return std::future::pending().await;
    }
    let mut child = child("").stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let line = lines.find_map(|line| line.strip_prefix("at ").map(String::from)).unwrap();
    let (port, data) = line.split_once(' ').unwrap();
    let home = Path::new(data).parent().unwrap();
    assert!(home.exists());
    child.kill().unwrap();
    child.wait().unwrap();
    eventually(async || !home.exists()).await;
    assert!(TcpStream::connect(format!("127.0.0.1:{port}")).is_err());
    Ok(())
}

#[tokio::test]
async fn a_given_server_is_used_and_left_as_it_was() -> Result<()> {
    if let Some(port) = as_child() {
        let test = TestDb::new().await?;
        assert_eq!(test.pool().fetch_scalar::<String>(sql!("SHOW port")).await?, port);
        return Ok(());
    }
    let server = TestServer::start().await?;
    passes(child(&server.port().to_string()).env("SQLTAG_TEST_URL", server.url()));
    assert_eq!(count(&Pool::connect(server.url()).await?, "pg_database").await, 3);
    Ok(())
}

#[tokio::test]
async fn a_given_server_keeps_one_template_for_each_folder_and_no_old_one() -> Result<()> {
    if let Some(folder) = as_child() {
        for _ in 0..2 {
            drop(TestDb::with_migrations(Migrations::from_dir(&folder)?).await?);
        }
        return Ok(());
    }
    let server = TestServer::start().await?;
    let (admin, folder) = (Pool::new(server.config()?), tempfile::tempdir().unwrap());
    // A role belongs to the server, so a second run of the step would fail.
    let run = |role: &str| {
        std::fs::write(folder.path().join("1_a.sql"), format!("CREATE ROLE {role}")).unwrap();
        passes(child(folder.path().to_str().unwrap()).env("SQLTAG_TEST_URL", server.url()));
    };
    let ours = "A template of sqltag, made at 1 from ab";
    for (name, comment) in
        [("sqltag_template_old", ours), ("sqltag_template_theirs", "Mine"), ("other", ours)]
    {
        admin.execute(sql!("CREATE DATABASE {..fragment::ident(name)}")).await?;
        admin
            .execute(sql!(
                "COMMENT ON DATABASE {..fragment::ident(name)} IS {..fragment::literal(comment)}"
            ))
            .await?;
    }
    for role in ["a", "a", "b"] {
        run(role);
    }
    let left = sql!(
        "SELECT regexp_replace(datname, '[0-9a-f]{32}', '*') FROM pg_database WHERE oid >= 16384 ORDER BY oid"
    );
    assert_eq!(
        admin.fetch_column::<String>(left).await?,
        ["sqltag_template_theirs", "other", "sqltag_template_*"]
    );
    Ok(())
}

#[tokio::test]
async fn a_test_database_has_the_settings_that_a_step_gives_its_database() -> Result<()> {
    let step = r#"CREATE SCHEMA "My app"; CREATE TABLE "My app".t ();
        DO $$ BEGIN
            EXECUTE format('ALTER DATABASE %I SET search_path = "My app", public', current_database());
            EXECUTE format('ALTER ROLE CURRENT_USER IN DATABASE %I SET app.note = %L', current_database(), 'it''s a=$set$');
        END $$"#;
    let test = TestDb::with_migrations(Migrations::from_files([("1_a.sql", step)])?).await?;
    assert_eq!(count(test.pool(), "t").await, 0);
    assert_eq!(test.pool().fetch_scalar::<String>(sql!("SHOW app.note")).await?, "it's a=$set$");
    Ok(())
}

#[tokio::test]
async fn database_url_is_never_used_and_wrong_binaries_are_named() -> Result<()> {
    if as_child().is_some() {
        TestDb::new().await.fails(ErrorKind::Io, &["SQLTAG_PG_BIN", "initdb"]);
        return Ok(());
    }
    let (test, empty) = (TestDb::new().await?, tempfile::tempdir().unwrap());
    passes(child("").env("DATABASE_URL", test.url()).env("SQLTAG_PG_BIN", empty.path()));
    Ok(())
}

#[tokio::test]
async fn migrations_run_once_into_a_template() -> Result<()> {
    let open = async || {
        let stamp = Migration::new("2_stamp", |db| async move {
            db.execute(sql!("INSERT INTO t VALUES (clock_timestamp())")).await.map(drop)
        });
        let files = Migrations::from_files([("1_t.sql", "CREATE TABLE t (at timestamptz)")])?;
        TestDb::with_migrations(files.with(stamp)?).await
    };
    let (first, second) = tokio::try_join!(open(), open())?;
    let stamps = first.pool().query(sql!("DELETE FROM t RETURNING at")).await?;
    assert_eq!((stamps.len(), second.pool().query(sql!("TABLE t")).await?), (1, stamps));
    Ok(())
}
