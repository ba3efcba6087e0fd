//! Steps that commit a part of their work, and then fail.

use std::sync::{Arc, Mutex};

use sqltag::migrate::State::{Applied, HalfRun, Pending};
use sqltag::migrate::{Health, LatestOptions, Migration, Migrations, Migrator, Repair};
use sqltag::observe::{Notice, Observer};
use sqltag::prelude::*;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{count, database, migrator, numbers, states, stored};

const INSERT: &str = "INSERT INTO t SELECT count(*) + 1 FROM t";

#[tokio::test]
async fn a_file_that_has_committed_does_not_run_again() -> Result<()> {
    for text in [
        format!("{INSERT}; COMMIT AND CHAIN; SELECT 1 / 0"),
        format!("BEGIN; {INSERT}; END TRANSACTION AND CHAIN; SELECT 1 / 0; COMMIT"),
        format!("ROLLBACK AND CHAIN; {INSERT}; COMMIT AND CHAIN; SELECT 1 / 0"),
    ] {
        let test = numbers().await;
        let set = migrator(&test, &[("1_a.sql", &text)]);
        set.latest().await.fails(ErrorKind::Database, &["by zero", "half-run"]);
        set.latest().await.fails(ErrorKind::Migration, &["half-run"]);
        assert_eq!((stored(test.pool()).await, states(&set).await), (vec![1], vec![HalfRun]));
    }
    Ok(())
}

#[tokio::test]
async fn a_file_that_chains_its_transactions_runs_to_its_end() -> Result<()> {
    let test = numbers().await;
    let text = format!("{INSERT}; ROLLBACK AND CHAIN; {INSERT}; COMMIT AND CHAIN; {INSERT}");
    let set = migrator(&test, &[("1_a.sql", &text)]);
    set.latest().await?;
    assert_eq!((stored(test.pool()).await, states(&set).await), (vec![1, 2], vec![Applied]));
    Ok(())
}

#[tokio::test]
async fn the_server_tells_of_a_commit_that_no_file_shows() -> Result<()> {
    let statements: [&[&str]; 4] = [
        &[INSERT, "COMMIT"],
        &[INSERT, "COMMIT AND CHAIN"],
        &[INSERT, "COMMIT", "BEGIN"],
        &["ROLLBACK", INSERT],
    ];
    for (statements, atomic) in statements.into_iter().zip([false, true, false, false]) {
        let test = numbers().await;
        let step = Migration::new("2_b", move |db| async move {
            for statement in statements.iter().chain(&["SELECT 1 / 0"]) {
                db.execute(SqlQuery::dangerous_raw(*statement)).await?;
            }
            Ok(())
        });
        let steps = Migrations::from_files([("1_a.sql", "CREATE TABLE u ()")])?.with(step)?;
        let set = Migrator::new(test.pool(), steps);
        let failed = set.latest_with(LatestOptions::new().atomic(atomic)).await;
        failed.fails(ErrorKind::Database, &["by zero", "half-run"]);
        set.latest().await.fails(ErrorKind::Migration, &["`2_b` is half-run"]);
        assert_eq!(stored(test.pool()).await, [1]);
        assert_eq!(states(&set).await, [Applied, HalfRun]);
    }
    Ok(())
}

#[tokio::test]
async fn a_hook_that_commits_leaves_its_step_half_run() -> Result<()> {
    let test = numbers().await;
    let step = format!("{INSERT}; SELECT 1 / 0");
    let set = migrator(&test, &[("hooks/before_each.sql", "COMMIT"), ("1_a.sql", &step)]);
    set.latest().await.fails(ErrorKind::Database, &["half-run"]);
    assert_eq!((stored(test.pool()).await, states(&set).await), (vec![1], vec![HalfRun]));
    Ok(())
}

#[tokio::test]
async fn a_commit_that_the_server_refuses_leaves_nothing_half_run() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (n int UNIQUE INITIALLY DEFERRED)")).await;
    let set = migrator(&test, &[("1_a.sql", "RESET ALL; INSERT INTO t VALUES (1), (1)")]);
    assert_eq!(set.latest().await.unwrap_err().code(), Some("23505"));
    assert_eq!(states(&set).await, [Pending]);
    Ok(())
}

#[tokio::test]
async fn the_advice_for_a_half_run_step_fits_its_direction() -> Result<()> {
    let test = numbers().await;
    let set = migrator(
        &test,
        &[
            ("1_a.up.sql", "-- no-transaction\nCREATE TABLE u (); SELECT 1 / count(*) FROM t"),
            ("1_a.down.sql", "-- no-transaction\nDROP TABLE u; DROP TABLE typo"),
        ],
    );
    let going_up = ["finish it by hand and run `repair 1_a --applied`"];
    let going_down = ["finish its way down by hand and run `repair 1_a --pending`"];
    test.pool().execute(sql!("INSERT INTO t VALUES (1)")).await?;
    set.latest().await?;
    set.down(None).await.fails(ErrorKind::Database, &going_down);
    set.latest().await.fails(ErrorKind::Migration, &going_down);
    let Health::Inconsistent(error) = set.health().await? else { panic!("it is healthy") };
    assert!(error.message().contains(going_down[0]), "{error}");

    set.repair(Repair::AsPending("1_a".into())).await?;
    assert_eq!(count(test.pool(), "sqltag_migrations").await, 0);
    test.pool().execute(sql!("DELETE FROM t")).await?;
    set.latest().await.fails(ErrorKind::Database, &going_up);
    set.latest().await.fails(ErrorKind::Migration, &going_up);
    Ok(())
}

#[tokio::test]
async fn a_step_is_not_recorded_while_its_index_is_invalid() -> Result<()> {
    let index = "CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS \"One\" ON";
    for (text, state) in [
        (format!("{index} s.t (n)"), Pending),
        (format!("-- no-transaction\nSET search_path = s; {index} t (n)"), HalfRun),
    ] {
        let test = database(sql!("CREATE SCHEMA s; CREATE TABLE s.t AS VALUES (1), (1)")).await;
        test.pool().execute(sql!("ALTER TABLE s.t RENAME column1 TO n")).await?;
        let set = migrator(&test, &[("1_a.sql", &text)]);
        let named = ["\"One\"", "invalid", "DROP INDEX"];
        assert_holds(&set.latest().await.unwrap_err().to_string(), &named);
        if state == Pending {
            set.repair(Repair::AsApplied("1_a".into())).await.fails(ErrorKind::Migration, &named);
        }
        set.repair(Repair::AsPending("1_a".into())).await?;
        set.latest().await.fails(ErrorKind::Migration, &named);
        assert_eq!(states(&set).await, [state]);
    }
    Ok(())
}

#[tokio::test]
async fn an_invalid_index_that_is_dropped_first_or_meant_or_another_s_stops_nothing() -> Result<()>
{
    let test = database(sql!("CREATE TABLE t AS SELECT 1 AS n FROM generate_series(1, 2)")).await;
    for name in ["own", "other"] {
        let index = sql!("CREATE UNIQUE INDEX CONCURRENTLY {..fragment::ident(name)} ON t (n)");
        test.pool().execute(index).await.unwrap_err();
    }
    let files = [
        (
            "1_a.sql",
            "DROP INDEX CONCURRENTLY own; CREATE INDEX CONCURRENTLY IF NOT EXISTS own ON t (n)",
        ),
        (
            "3_c.sql",
            "DELETE FROM t; REINDEX TABLE t; CREATE UNIQUE INDEX IF NOT EXISTS other ON t (n)",
        ),
        (
            "2_b.sql",
            "CREATE TABLE p (n int) PARTITION BY LIST (n); CREATE TABLE q PARTITION OF p DEFAULT;
             CREATE INDEX IF NOT EXISTS whole ON ONLY p (n)",
        ),
    ];
    assert_eq!(migrator(&test, &files).latest().await?.steps().len(), 3);
    Ok(())
}

#[tokio::test]
async fn a_failure_outside_a_transaction_brings_no_warning_from_the_server() -> Result<()> {
    #[derive(Default)]
    struct Notices(Mutex<Vec<String>>);

    impl Observer for Notices {
        fn notice(&self, notice: &Notice) {
            self.0.lock().unwrap().push(notice.message().into());
        }
    }

    for text in ["-- no-transaction\nSELECT 1 / 0", "BEGIN; COMMIT; BEGIN; SELECT 1 / 0"] {
        let (test, notices) = (numbers().await, Arc::new(Notices::default()));
        test.pool().observe(notices.clone());
        migrator(&test, &[("1_a.sql", text)]).latest().await.fails(ErrorKind::Database, &["zero"]);
        assert_eq!(*notices.0.lock().unwrap(), [""; 0]);
    }
    Ok(())
}
