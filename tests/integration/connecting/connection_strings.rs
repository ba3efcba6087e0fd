//! Connection strings and logins.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use sqltag::ErrorKind::{Rejected, Unreachable};
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{Config, Result};
use tokio::net::TcpListener;

use crate::support::expect::Fails;
use crate::support::fixture::{config, reconfigure, url_parts};
use crate::support::process::{as_child, child, passes};

const WHO: &str = "SELECT concat_ws('|', current_user, current_database(), current_setting('work_mem'), host(inet_client_addr()))";

/// A server that also listens on a socket, with a user whose names need escaping.
async fn server_with_socket(folder: &tempfile::TempDir) -> Result<TestServer> {
    let server = TestServer::start().await?;
    let admin = Pool::connect(server.url()).await?;
    admin.execute(sql!(r#"CREATE USER "a@b" PASSWORD 'p@ss/w:rd #1'"#)).await?;
    admin.execute(sql!(r#"CREATE DATABASE "my db""#)).await?;
    fs::set_permissions(folder, fs::Permissions::from_mode(0o777)).unwrap();
    let settings = format!("unix_socket_directories = '{}'", folder.path().display());
    reconfigure(&server, &[("postgresql.auto.conf", &settings)]).await;
    Ok(server)
}

/// Connection strings, each with its answer to [`WHO`].
fn strings(port: u16, folder: &tempfile::TempDir) -> Vec<(String, &'static str)> {
    let passfile = folder.path().join("pgpass");
    fs::write(&passfile, format!("*:1:*:*:wrong\n127.0.0.1:{port}:my db:a@b:p@ss/w\\:rd #1\n"))
        .unwrap();
    fs::set_permissions(&passfile, fs::Permissions::from_mode(0o600)).unwrap();
    let (socket, passfile) = (folder.path().to_str().unwrap(), passfile.display());
    let login = "postgresql://a%40b:p%40ss%2Fw%3Ard%20%231";
    let words = format!("port={port} user=a@b dbname='my db'");
    let (tcp, local) = ("a@b|my db|4MB|127.0.0.1", "a@b|my db|4MB");
    vec![
        (format!("{login}@127.0.0.1:{port}/my%20db"), tcp),
        (format!("{login}@{}:{port}/my%20db", socket.replace('/', "%2F")), local),
        (format!("{login}@/my%20db?host={socket}&port={port}"), local),
        (
            format!(
                "{login}@{}%2Fnone:{port},127.0.0.1:{port}/my%20db",
                socket.replace('/', "%2F")
            ),
            tcp,
        ),
        (
            format!("{login}@127.0.0.1:{port}/postgres?options=-c%20work_mem%3D7MB"),
            "a@b|postgres|7MB|127.0.0.1",
        ),
        (format!("{words} host = {socket} password=p@ss/w:rd\\ #1"), local),
        (format!("{words} host=name.invalid hostaddr=127.0.0.1 password='p@ss/w:rd #1'"), tcp),
        (
            format!(
                "{words} host=127.0.0.1 passfile={passfile} connect_timeout=30 keepalives_idle=5"
            ),
            tcp,
        ),
    ]
}

#[tokio::test]
async fn strings_lead_to_the_right_session() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let server = server_with_socket(&folder).await?;
    for (text, expected) in strings(server.port(), &folder) {
        for pasted in [text.clone(), format!("\"{text}\" \n")] {
            let pool = Pool::connect(pasted).await?;
            assert_eq!(
                pool.fetch_scalar::<String>(SqlQuery::dangerous_raw(WHO)).await?,
                expected,
                "{text}"
            );
        }
    }
    Ok(())
}

#[tokio::test]
#[ignore = "needs psql"]
async fn psql_reads_the_same_strings_the_same_way() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let server = server_with_socket(&folder).await?;
    for (text, expected) in strings(server.port(), &folder) {
        let output = Command::new("psql").args(["-XwAtc", WHO, &text]).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout).trim(), expected, "{text}: {output:?}");
    }
    Ok(())
}

#[tokio::test]
async fn the_environment_names_the_database() -> Result<()> {
    if let Some(name) = as_child() {
        let pool = Pool::new(Config::from_env()?);
        assert_eq!(pool.fetch_scalar::<String>(sql!("SELECT current_database()")).await?, name);
        return Ok(());
    }
    let test = TestDb::new().await?;
    let [user, password, host, port, name] = url_parts(&test);
    let values = [host, port, user, password, name];
    passes(child(name).env("DATABASE_URL", test.url()).env("PGDATABASE", "other"));
    for names in [
        ["POSTGRES_HOST", "POSTGRES_PORT", "POSTGRES_USER", "POSTGRES_PASSWORD", "POSTGRES_DB"],
        ["PGHOST", "PGPORT", "PGUSER", "PGPASSWORD", "PGDATABASE"],
    ] {
        passes(child(name).envs(names.into_iter().zip(values)));
    }
    Ok(())
}

#[tokio::test]
async fn a_failure_says_where_who_and_why() -> Result<()> {
    let test = TestDb::new().await?;
    let place = "127.0.0.1 port ";
    let wrong = Pool::new(config(&test).password("secret"));
    let error =
        wrong.ping().await.fails(Rejected, &[place, "`postgres`", "sqltag_test_", "password"]);
    assert!(!format!("{error:?} {wrong:?}").contains("secret"));
    Pool::new(config(&test).database("nope"))
        .ping()
        .await
        .fails(Rejected, &[place, "`nope`", "3D000"]);

    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = silent.local_addr().unwrap().port();
    let config = format!("host=127.0.0.1 port={port} user=u dbname=d").parse::<Config>()?;
    let pool = Pool::new(config.connect_timeout(Duration::from_millis(100)));
    pool.ping().await.fails(Unreachable, &[&format!("{place}{port}"), "`u`", "`d`", "timed out"]);
    Ok(())
}

#[tokio::test]
async fn a_search_path_is_folded_as_the_server_does_and_prismas_schema_is_not() -> Result<()> {
    let test = TestDb::new().await?;
    test.pool().execute(sql!(r#"CREATE SCHEMA myapp; CREATE SCHEMA "MyApp""#)).await?;
    for (parameter, expected) in [
        ("search_path=MyApp,public", "myapp,public"),
        ("currentSchema=MyApp", "myapp"),
        ("currentSchema=MYAPP,%20Public", "myapp,public"),
        ("search_path=%22MyApp%22,public", "MyApp,public"),
        ("currentSchema=%22MyApp%22", "MyApp"),
        ("search_path=%22$user%22,MyApp", "myapp"),
        ("schema=MyApp", "MyApp"),
    ] {
        let pool = Pool::connect(format!("{}?{parameter}", test.url())).await?;
        let path = sql!("SELECT array_to_string(current_schemas(false), ',')");
        assert_eq!(pool.fetch_scalar::<String>(path).await?, expected, "{parameter}");
    }
    Ok(())
}
