//! Files that run again whenever they change.

use sqltag::migrate::State::{Applied, HalfRun, Pending};
use sqltag::migrate::{Health, LatestOptions, Migrations, Repair, Report, Rollback, Step};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{database, migrator, states, stored};

const TABLE: [(&str, &str); 2] = [
    ("1_t.up.sql", "CREATE TABLE t (n int); INSERT INTO t VALUES (1)"),
    ("1_t.down.sql", "DROP TABLE t CASCADE"),
];
const VIEW: (&str, &str) = ("repeat/v.sql", "CREATE OR REPLACE VIEW v AS SELECT n FROM t");
const EDITED: (&str, &str) =
    ("repeat/v.sql", "CREATE OR REPLACE VIEW v AS SELECT n + 1 AS n FROM t");

fn names(report: Result<Report>) -> String {
    report.unwrap().steps().iter().map(Step::name).collect::<Vec<_>>().join(" ")
}

async fn seen(test: &TestDb) -> i32 {
    test.pool().fetch_scalar(sql!("TABLE v")).await.unwrap()
}

#[tokio::test]
async fn a_repeatable_file_runs_after_the_steps_whenever_it_has_changed() -> Result<()> {
    let test = TestDb::new().await?;
    let first = migrator(&test, &[VIEW, TABLE[0]]);
    assert_eq!(names(first.latest_with(LatestOptions::new().dry_run(true)).await), "1_t repeat/v");
    assert_eq!(names(first.latest().await), "1_t repeat/v");
    assert_eq!(
        (names(first.latest().await), states(&first).await),
        (String::new(), vec![Applied; 2])
    );

    let second = migrator(&test, &[EDITED, TABLE[0]]);
    assert_eq!(states(&second).await, [Applied, Pending]);
    assert!(matches!(second.health().await?, Health::NeedsMigration));
    let report = second.latest().await?;
    assert_eq!((report.steps().len(), report.batch(), seen(&test).await), (1, None, 2));
    assert!(matches!(second.health().await?, Health::Ok));
    let status = second.status().await?;
    assert_eq!((status.current_version(), status.entries()[1].is_repeatable()), (Some("1"), true));

    assert_eq!((names(first.latest().await), seen(&test).await), ("repeat/v".into(), 1));
    let without = migrator(&test, &TABLE);
    assert_eq!(
        (names(without.latest().await), states(&without).await),
        (String::new(), vec![Applied])
    );
    Ok(())
}

#[tokio::test]
async fn repeatable_files_run_in_the_order_of_their_names() -> Result<()> {
    let test = TestDb::new().await?;
    let files = [
        "V9__a.sql",
        "R__a0.sql",
        "views/R__a_b.sql",
        "repeat/c/10.sql",
        "repeat/c/9.sql",
        "repeat/b.SQL",
    ];
    let set = migrator(&test, &files.map(|name| (name, "")));
    assert_eq!(names(set.latest().await), "V9__a R__a_b R__a0 repeat/b repeat/c/10 repeat/c/9");
    let archive = ["1_a.sql", "old/V1__a.sql", "old/R__v.sql"].map(|name| (name, ""));
    assert_eq!(names(migrator(&TestDb::new().await?, &archive).latest().await), "1_a");
    for files in [["a/R__v.sql", "b/R__v.sql"], ["repeat/v.up.sql", "repeat/v.down.sql"]] {
        Migrations::from_files(files.map(|name| (name, "")))
            .fails(ErrorKind::Migration, &files[1..]);
    }
    Ok(())
}

#[tokio::test]
async fn repeatable_files_wait_for_the_last_step_and_run_again_after_a_way_down() -> Result<()> {
    let test = TestDb::new().await?;
    let set = migrator(&test, &[TABLE[0], TABLE[1], ("0_a.sql", ""), VIEW]);
    assert_eq!(names(set.latest_with(LatestOptions::new().to("0")).await), "0_a");
    assert_eq!(names(set.up(None).await), "1_t");
    assert_eq!(names(set.latest().await), "repeat/v");
    assert_eq!(names(set.rollback(Rollback::LastBatch).await), "1_t");
    assert_eq!((names(set.latest().await), seen(&test).await), ("1_t repeat/v".into(), 1));
    Ok(())
}

#[tokio::test]
async fn an_older_build_leaves_the_repeatable_files_of_a_newer_one() -> Result<()> {
    let test = TestDb::new().await?;
    migrator(&test, &[TABLE[0], ("2_b.sql", ""), EDITED]).latest().await?;
    let older = migrator(&test, &[TABLE[0], VIEW]);
    let report = older.latest().await?;
    assert_holds(&report.warnings().concat(), &["newer", "`repeat/v`"]);
    assert_eq!((report.steps().len(), seen(&test).await), (0, 2));
    assert!(matches!(older.health().await?, Health::Ok));
    Ok(())
}

#[tokio::test]
async fn a_repeatable_file_that_fails_is_still_due() -> Result<()> {
    let test = TestDb::new().await?;
    let broken =
        |top: &str| migrator(&test, &[TABLE[0], TABLE[1], (VIEW.0, &format!("{top}\nTABLE typo"))]);
    let atomic = || LatestOptions::new().atomic(true);
    broken("").latest_with(atomic()).await.fails(ErrorKind::Database, &["repeat/v.sql:2:7"]);
    assert_eq!(states(&broken("")).await, [Pending; 2]);
    migrator(&test, &[TABLE[0], VIEW]).latest().await?;
    broken("").latest().await.fails(ErrorKind::Database, &["typo"]);
    assert_eq!(states(&broken("")).await, [Applied, Pending]);

    let outside = broken("-- no-transaction");
    outside.latest_with(atomic()).await.fails(ErrorKind::Database, &["repair repeat/v"]);
    assert_eq!(states(&outside).await, [Applied, HalfRun]);
    outside.repair(Repair::AsPending("repeat/v".into())).await?;
    assert_eq!(names(migrator(&test, &[TABLE[0], EDITED]).latest().await), "repeat/v");
    Ok(())
}

#[tokio::test]
async fn a_test_database_and_one_from_init_have_the_repeatable_files() -> Result<()> {
    let init = ("init/t.sql", "-- last-step: 1_t\nCREATE TABLE t AS SELECT 1 AS n");
    for (view, expected) in [(VIEW, 1), (EDITED, 2)] {
        let test = TestDb::with_migrations(Migrations::from_files([init, TABLE[0], view])?).await?;
        assert_eq!(seen(&test).await, expected);
    }
    Ok(())
}

#[tokio::test]
async fn what_flyway_has_run_as_it_is_does_not_run_again() -> Result<()> {
    // The CRC-32 of the two lines of `text`, without their ends.
    let (text, checksum) = ("INSERT INTO t\nVALUES (1)\n", -898963879);
    let test = database(sql!(
        "CREATE TABLE t (n int);
         CREATE TABLE flyway_schema_history (installed_rank serial, version text, description text,
             type text DEFAULT 'SQL', success bool DEFAULT true, checksum int, installed_on timestamp DEFAULT now())"
    ))
    .await;
    test.pool()
        .execute(sql!(
            "INSERT INTO flyway_schema_history (version, description, checksum)
             VALUES ('1', 'a', 0), (NULL, 'same text', 7), (NULL, 'same text', {checksum}), (NULL, 'edited', 7)"
        ))
        .await?;
    let files = [
        ("V1__a.sql", ""),
        ("R__same_text.sql", text),
        ("R__edited.sql", "INSERT INTO t VALUES (2)"),
    ];
    let set = migrator(&test, &files);
    assert_eq!(set.adopt().await?.warnings(), [""; 0]);
    assert_eq!(names(set.latest().await), "R__edited");
    assert_eq!(stored(test.pool()).await, [2]);
    Ok(())
}

#[tokio::test]
async fn a_way_down_that_a_repeatable_view_blocks_is_named() -> Result<()> {
    let test = TestDb::new().await?;
    let set = migrator(&test, &[TABLE[0], (TABLE[1].0, "DROP TABLE t"), VIEW]);
    assert_holds(
        &set.verify().await?.warnings().concat(),
        &["`1_t`", "once the repeatable files have run"],
    );
    set.latest().await?;
    set.down(None).await.fails(ErrorKind::Database, &["a repeatable file", "IF EXISTS"]);
    Ok(())
}
