//! What the command shows while it waits.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};

use crate::support::project::{Project, Ran};

/// Reads up to the first line that holds the words. The output ending first is a failure.
fn read_until(output: &mut impl BufRead, words: &str) {
    assert!(output.lines().any(|line| line.unwrap().contains(words)), "no {words:?}");
}

#[tokio::test]
async fn it_waits_for_a_database_that_is_starting() -> Result<()> {
    let server = TestServer::start().await?;
    server.stop().await?;
    let project = Project::new(Some(server.url()), &[("migrations/1_a.sql", "")]);
    project.run("migrate latest --wait soon").ends(2, &["number of seconds"]);
    project.run("migrate health --wait 0.2").ends(7, &["still not ready"]);
    let mut runner = project.command("migrate latest --wait 60").spawn().unwrap();
    read_until(&mut BufReader::new(runner.stderr.as_mut().unwrap()), "Waiting for the database");
    server.resume().await.unwrap();
    Ran::from(runner.wait_with_output().unwrap()).ends(0, &["Applied 1_a"]);
    Ok(())
}

#[tokio::test]
async fn it_names_the_reader_in_its_way_and_tries_again() -> Result<()> {
    let test = TestDb::new().await?;
    test.pool().execute(sql!("CREATE TABLE t ()")).await?;
    let reader = test.pool().begin(TransactionOptions::default()).await?;
    let process: i32 = reader
        .fetch_scalar(sql!("SELECT pg_backend_pid() FROM (SELECT count(*) FROM t) AS it"))
        .await?;
    let project =
        Project::new(Some(test.url()), &[("migrations/1_a.sql", "ALTER TABLE t ADD n int")]);
    let line = "migrate latest --table-lock-timeout 0.7 --lock-timeout 60";
    let mut runner = project.command(line).spawn().unwrap();
    let mut output = BufReader::new(runner.stdout.take().unwrap());
    read_until(&mut output, &format!("Waiting for a lock, held by server process {process}"));
    read_until(&mut output, "Gave way");
    reader.commit().await.unwrap();
    read_until(&mut output, "Applied 1_a");
    let ran = Ran::from(runner.wait_with_output().unwrap()).ends(0, &[]);
    assert!(!ran.stderr.contains("Running"), "a pipe is no terminal: {}", ran.stderr);
    Ok(())
}

#[tokio::test]
#[ignore = "needs `script` from util-linux, for a terminal"]
async fn a_terminal_shows_how_far_a_large_file_is() -> Result<()> {
    let test = TestDb::new().await?;
    let file = format!("/* {} */ SELECT pg_sleep(1.5)", "x".repeat(2_000_000));
    let project = Project::new(None, &[("migrations/1_a.sql", &file)]);
    let line = format!("'{}' migrate latest", env!("CARGO_BIN_EXE_sqltag"));
    let mut terminal = Command::new("script");
    terminal
        .args(["--quiet", "--return", "--command", &line, "/dev/null"])
        .current_dir(&project.folder);
    terminal.envs([("DATABASE_URL", test.url()), ("TERM", "xterm")]);
    let mut terminal = terminal.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut shown = String::new();
    terminal.stdout.take().unwrap().read_to_string(&mut shown).unwrap();
    assert!(terminal.wait().unwrap().success(), "{shown}");
    let (before, after) = shown.rsplit_once("s, 2.0 of 2.0 MB\r").expect(&shown);
    assert!(before.contains("Running") && after.contains("Applied"), "{shown}");
    Ok(())
}
