//! What the commands of `sqltag migrate` print, and their exit codes.

use std::io::{BufRead, BufReader};
use std::time::Duration;

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};

use crate::support::project::{Project, Ran};

#[tokio::test]
async fn a_project_goes_through_its_whole_life() -> Result<()> {
    let server = TestServer::start().await?;
    let project = Project::new(Some(&format!("{}?dbname=app", server.url())), &[]);
    project.run("--version").ends(0, &["sqltag 0."]);
    project.run("migrate latest").ends(1, &["no folder migrations", "make"]);
    project.run("migrate make add-users").ends(0, &["_add_users.up.sql", "_add_users.down.sql"]);
    project.write("migrations/1_t.up.sql", "CREATE TABLE t ()");
    project.write("migrations/1_t.down.sql", "DROP TABLE t");
    project.write("migrations/hooks/after.sql", "DO 'BEGIN RAISE WARNING ''done''; END'");
    project.run("migrate health").ends(3, &["not initialised"]);
    project.run("migrate latest").ends(1, &["does not exist", "init"]);
    project.run("migrate latest --init --dry-run").ends(0, &["Would run 1_t", "Would run 2"]);
    let applied =
        ["Created database app", "Applying 1_t", "Applied 1_t in ", "batch 1", "warning: done"];
    project.run("migrate latest --init --to 1").ends(0, &applied);
    project.run("migrate health").ends(4, &["needs migration"]);
    project
        .run("migrate status")
        .ends(0, &["applied 1_t", "batch 1", "pending 2", "Current version: 1"]);
    project.run("migrate up").ends(0, &["add_users", "batch 2"]);
    project.run("migrate latest").ends(0, &["Nothing to do"]);
    project.run("migrate health").ends(0, &["ok"]);

    project.write("migrations/1_t.up.sql", "CREATE TABLE t (a int)");
    project.run("migrate health").ends(5, &["inconsistent", "repair"]);
    assert_eq!(project.run("migrate status --json").json()["migrations"][0]["state"], "changed");
    project.run("migrate repair").ends(0, &["Accepted"]);
    project.run("migrate down").ends(0, &["Reverted 2"]);
    project.run("migrate rollback --all -v").ends(0, &["Reverted 1_t", "SQL DROP TABLE t"]);

    project.answering("migrate reset", "yes\n").ends(1, &["nothing was dropped"]);
    project.answering("migrate reset", "app\n").ends(0, &["Dropped database app"]);
    project.run("migrate init").ends(0, &["Created database app"]);
    project.run("migrate reset --yes").ends(0, &["Dropped"]);
    server.stop().await?;
    project.run("migrate health").ends(7, &["unreachable"]);
    Ok(())
}

#[tokio::test]
async fn eight_processes_run_each_file_once() -> Result<()> {
    let server = TestServer::start().await?;
    let url = format!("{}?dbname=app", server.url());
    let files = [
        ("migrations/1_t.sql", "CREATE TABLE t (n int); SELECT pg_sleep(0.3)"),
        (
            "migrations/2_index.sql",
            "-- no-transaction\nCREATE INDEX CONCURRENTLY ON t (n); INSERT INTO t VALUES (2)",
        ),
        ("migrations/3_fill.sql", "INSERT INTO t VALUES (3)"),
    ];
    let project = Project::new(Some(&url), &files);
    for runner in [(); 8].map(|()| project.command("migrate latest --init").spawn().unwrap()) {
        Ran::from(runner.wait_with_output().unwrap()).ends(0, &[]);
    }
    assert_eq!(Pool::connect(url).await?.fetch_column::<i32>(sql!("TABLE t")).await?, [2, 3]);
    Ok(())
}

#[tokio::test]
async fn a_runner_that_is_killed_in_a_file_leaves_no_lock() -> Result<()> {
    for (marker, state, tables) in [("", "pending", 0), ("-- no-transaction\n", "half-run", 1)] {
        let test = TestDb::new().await?;
        let slow = format!("{marker}CREATE TABLE t (); SELECT pg_sleep(600)");
        let project = Project::new(Some(test.url()), &[("migrations/1_slow.sql", &slow)]);
        let mut runner = project.command("migrate latest").spawn().unwrap();
        let asleep = sql!(
            "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
        );
        while !test.pool().exists(&asleep).await.unwrap() {
            assert_eq!(runner.try_wait().unwrap(), None);
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        project.run("migrate health").ends(6, &["locked", "server process"]);
        project
            .run("migrate latest --lock-timeout 1")
            .ends(1, &["Waiting", "server process", "still held"]);
        runner.kill().and(runner.wait()).unwrap();

        project
            .run("migrate rollback --lock-timeout 30")
            .ends(tables, &[if tables == 0 { "Nothing" } else { state }]);
        project.run("migrate status").ends(0, &[state]);
        assert_eq!(
            test.pool().fetch_scalar::<i32>(sql!("SELECT count(to_regclass('t'))")).await?,
            tables
        );
    }
    Ok(())
}

#[tokio::test]
async fn a_file_and_its_history_row_go_together_whenever_the_runner_is_killed() -> Result<()> {
    let test = TestDb::new().await?;
    let project = Project::new(Some(test.url()), &[]);
    for n in 0..40 {
        project.write(
            &format!("migrations/{n}_t.sql"),
            &format!("CREATE TABLE t{n} (); CREATE TABLE u{n} ()"),
        );
    }
    let surplus = sql!(
        "SELECT count(*) - 1 - 2 * (SELECT count(*) FROM sqltag_migrations) FROM pg_tables WHERE schemaname = 'public'"
    );
    for round in 0..12 {
        let mut runner = project.command("migrate latest --lock-timeout 30").spawn().unwrap();
        let first = BufReader::new(runner.stdout.take().unwrap())
            .lines()
            .find(|line| !line.as_ref().unwrap().contains("Waiting"));
        assert!(first.is_some());
        std::thread::sleep(Duration::from_micros(round * 700));
        runner.kill().and(runner.wait()).unwrap();
        assert_eq!(test.pool().fetch_scalar::<i32>(&surplus).await?, 0);
    }
    project.run("migrate latest --lock-timeout 30").ends(0, &[]);
    project.run("migrate health").ends(0, &["ok"]);
    Ok(())
}

#[tokio::test]
async fn each_flag_reaches_the_engine() -> Result<()> {
    let test = TestDb::new().await?;
    let files = [
        ("migrations/init/1_tables.sql", "CREATE TABLE t (n int)"),
        ("migrations/init/2_seed.sql", "INSERT INTO t VALUES (1)"),
        ("migrations/hooks/init/after.sql", "INSERT INTO t VALUES (0)"),
        ("migrations/versions/1.0/1_old.sql", "nonsense"),
        ("migrations/versions/2.0/1_new.up.sql", "INSERT INTO t VALUES (2)"),
        ("migrations/versions/2.0/1_new.down.sql", "DELETE FROM t WHERE n = 2"),
        ("migrations/versions/2.0/2_bad.sql", "SELECT 1 / 0"),
        ("sqltag.toml", "current_version = '1.0'"),
    ];
    let project = Project::new(Some(test.url()), &files);
    let stored = || test.pool().fetch_column::<i32>(sql!("TABLE t"));
    project.run("migrate init --only tables").ends(0, &["Applied init/1_tables"]);
    project.run("migrate init --skip seed").ends(0, &["Nothing to do"]);
    project.run("migrate latest").ends(0, &["Nothing to do"]);
    project.run("migrate latest --force --atomic").ends(1, &["rolled back", "by zero"]);
    assert_eq!(stored().await?, [0]);

    project.run("migrate latest --force").ends(1, &["by zero"]);
    assert_eq!(stored().await?, [0, 2]);
    project.run("migrate rollback --to 1.0").ends(0, &["Reverted 2.0/1_new"]);

    project.write("migrations/versions/2.0/2_bad.sql", "-- no-transaction\nSELECT 1 / 0");
    for (flag, done) in [("--pending", "Forgot"), ("--applied", "Recorded")] {
        project.run("migrate latest --force").ends(1, &["half-run"]);
        project.run(&format!("migrate repair bad {flag}")).ends(0, &[done]);
    }
    project.run("migrate adopt").ends(1, &["no history to adopt"]);
    Ok(())
}
