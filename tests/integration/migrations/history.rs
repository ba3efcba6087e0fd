//! A history that is ahead of the files, has parted from them, or has yet to begin.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use sqltag::migrate::State::{Applied, Missing, Pending};
use sqltag::migrate::{Health, LatestOptions, Migration, Migrations, Migrator, Repair, Rollback};
use sqltag::observe::{Observer, QueryEnd};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{config, count, migrator, numbers, states, stored};

const STEPS: [(&str, &str); 3] = [
    ("1_a.sql", "INSERT INTO t VALUES (1)"),
    ("2_b.sql", "INSERT INTO t VALUES (2)"),
    ("10_c.sql", "INSERT INTO t VALUES (3)"),
];

#[tokio::test]
async fn a_two_part_file_that_ran_whole_stays_valid_and_is_warned_of() -> Result<()> {
    let (test, text) = (numbers().await, "-- +goose Up\nSELECT 1;\n-- +goose Down\nDELETE FROM t;");
    let refused = "-- +goose Up\n-- +goose ENVSUB ON\nSELECT 2;";
    migrator(&test, &STEPS[..2]).latest().await?;
    // The rows as the first release wrote them for these files.
    for (version, text) in [("1", text), ("2", refused)] {
        let checksum = sql!("encode(sha256(convert_to({text}, 'UTF8')), 'hex')");
        let edit =
            sql!("UPDATE sqltag_migrations SET checksum = {..checksum} WHERE version = {version}");
        test.pool().execute(edit).await?;
    }
    let set = migrator(&test, &[("1_a.sql", text), ("2_b.sql", refused), STEPS[2]]);
    assert_eq!(set.latest().await?.steps().len(), 1);
    assert!(matches!(set.health().await?, Health::Ok));
    set.repair(Repair::All).await?;
    assert_holds(&set.status().await?.warnings()[0], &["both halves of `1_a`", "repair 1_a"]);
    set.down(Some("1")).await.fails(ErrorKind::Migration, &["both halves of `1_a`"]);
    set.repair(Repair::One("1_a".into())).await?;
    assert_eq!(set.status().await?.warnings(), [""; 0]);
    assert_eq!((stored(test.pool()).await, states(&set).await), (vec![1, 2, 3], vec![Applied; 3]));
    set.down(Some("1")).await?;
    assert_eq!(count(test.pool(), "sqltag_migrations").await, 2);
    Ok(())
}

#[tokio::test]
async fn an_older_release_starts_on_a_newer_database() -> Result<()> {
    let test = numbers().await;
    migrator(&test, &STEPS).latest().await?;
    let older = migrator(&test, &STEPS[..1]);
    assert_holds(&older.latest().await?.warnings()[0], &["newer", "`2_b`, `10_c`"]);
    assert!(matches!(older.health().await?, Health::Ok));
    let status = older.status().await?;
    assert_eq!((status.current_version(), status.warnings().len()), (Some("1"), 1));
    assert_eq!(states(&older).await, [Missing, Missing, Applied]);
    older.rollback(Rollback::LastBatch).await.fails(ErrorKind::Migration, &["10_c", "newer"]);

    let renumbered = |name| [STEPS[0], STEPS[1], (name, STEPS[2].1)];
    for files in [&[STEPS[0], STEPS[2]][..], &[], &renumbered("3_c.sql"), &renumbered("0_c.sql")] {
        let parted = migrator(&test, files);
        parted.latest().await.fails(ErrorKind::Migration, &["missing", "runs again"]);
        assert!(matches!(parted.health().await?, Health::Inconsistent(_)));
    }
    assert_holds(&older.repair(Repair::All).await?.warnings()[0], &["2_b", "runs again"]);
    Ok(())
}

#[tokio::test]
async fn another_branchs_step_of_the_same_version_is_no_edit() -> Result<()> {
    let test = numbers().await;
    migrator(&test, &[("3_c.sql", "SELECT 1")]).latest().await?;
    let other = migrator(&test, &[("3_other.sql", "INSERT INTO t VALUES (1)")]);
    let words = ["version 3 was applied as `3_c`", "renumber `3_other`", "runs nothing"];
    other.latest().await.fails(ErrorKind::Migration, &words);
    other.repair(Repair::All).await.fails(ErrorKind::Migration, &words);
    let accepted = other.repair(Repair::One("3_other".into())).await?;
    assert_holds(&accepted.warnings()[0], &["runs nothing", "3_other"]);
    let edited = migrator(&test, &[("003_other.sql", "SELECT 2")]);
    assert_holds(&edited.repair(Repair::All).await?.warnings()[0], &["runs nothing"]);

    let test = TestDb::new().await?;
    let in_rust = |name| {
        let set = Migrations::new().with(Migration::new(name, |_| async { Ok(()) }));
        Migrator::new(test.pool(), set.unwrap())
    };
    in_rust("3_c").latest().await?;
    assert_holds(&in_rust("3_other").status().await?.warnings()[0], &["`3_c`", "renumber"]);
    Ok(())
}

#[tokio::test]
async fn steps_after_the_last_one_of_init_run() -> Result<()> {
    let with_init = |test: &TestDb, top: &str| {
        let init = format!("-- A dump.\n{top}\nCREATE TABLE t (n int); INSERT INTO t VALUES (1)");
        migrator(test, &[&STEPS[..], &[("init/schema.sql", &*init)]].concat())
    };
    let init = || LatestOptions::new().init(true);
    for (top, expected) in
        [("-- last-step: 1_a", &[1, 2, 3][..]), ("--LAST-STEP:none", &[1, 1, 2, 3])]
    {
        let test = TestDb::new().await?;
        let set = with_init(&test, top);
        assert_eq!(set.latest_with(init().dry_run(true)).await?.steps().len(), expected.len());
        assert_eq!(set.latest_with(init().to("2")).await?.warnings(), [""; 0]);
        set.latest().await?;
        assert_eq!(stored(test.pool()).await, expected);
    }
    let test = TestDb::new().await?;
    let unknown = with_init(&test, "-- last-step: 7").latest_with(init()).await;
    unknown.fails(ErrorKind::Migration, &["init/schema.sql", "`7`"]);
    let too_new = with_init(&test, "-- last-step: 2").current_version("1").init().await;
    too_new.fails(ErrorKind::Migration, &["init/schema.sql", "current version"]);
    let report = with_init(&test, "").latest_with(init()).await?;
    assert_holds(
        &report.warnings()[0],
        &["only recorded", "`1_a`, `2_b`, `10_c`", "last-step: 10_c"],
    );
    Ok(())
}

#[tokio::test]
async fn a_baseline_records_the_steps_of_a_database_that_was_built_by_hand() -> Result<()> {
    let test = TestDb::new().await?;
    let set = migrator(&test, &STEPS);
    set.latest().await.fails(ErrorKind::Database, &["does not exist"]);
    set.baseline("2").await.fails(ErrorKind::Migration, &["empty", "`latest`"]);
    test.pool().execute(sql!("CREATE TABLE t (n int)")).await?;
    set.baseline("7").await.fails(ErrorKind::Migration, &["`7`"]);
    assert_eq!(set.baseline("b").await?.steps().len(), 2);
    assert_eq!(set.baseline("b").await?.steps(), []);
    assert_eq!(states(&set).await, [Applied, Applied, Pending]);
    assert_eq!(set.latest().await?.batch(), Some(3));
    assert_eq!(stored(test.pool()).await, [3]);
    Ok(())
}

#[tokio::test]
async fn a_run_that_cannot_read_the_history_unlocks_before_it_returns() -> Result<()> {
    #[derive(Default)]
    struct Unlocks(AtomicUsize);

    impl Observer for Unlocks {
        fn query_end(&self, end: &QueryEnd<'_>) {
            let is_unlock = end.query().sql().contains("pg_advisory_unlock(");
            self.0.fetch_add(is_unlock.into(), Ordering::Relaxed);
        }
    }

    // The reset of the connection would unlock too, but only after `health` may have looked.
    let (test, unlocks) = (numbers().await, Arc::new(Unlocks::default()));
    test.pool().observe(unlocks.clone());
    assert!(migrator(&test, &[]).table("t").latest().await.is_err());
    assert_eq!(unlocks.0.load(Ordering::Relaxed), 1);
    Ok(())
}

#[tokio::test]
async fn a_role_without_rights_is_told_what_to_grant() -> Result<()> {
    let test = numbers().await;
    let role = format!("{}_reader", test.pool().config().database_name());
    let setup = format!("CREATE ROLE {role}; REVOKE CREATE ON SCHEMA public FROM PUBLIC");
    test.pool().execute(SqlQuery::dangerous_raw(setup)).await?;
    let pool = Pool::new(config(&test).setting("role", &role));
    let set = Migrator::new(&pool, Migrations::from_files([("1_a.sql", "")])?);
    let mut errors = vec![
        (set.latest().await.unwrap_err(), format!("GRANT CREATE ON SCHEMA \"public\" TO {role}")),
        (set.clone().table("meta.t").latest().await.unwrap_err(), format!("AUTHORIZATION {role}")),
    ];
    migrator(&test, &[]).latest().await?;
    let grant = format!("\"sqltag_migrations\" TO {role}");
    errors.push((set.latest().await.unwrap_err(), grant.clone()));
    errors.push((set.health().await.unwrap_err(), grant));
    for (error, advice) in errors {
        assert_holds(&error.to_string(), &["permission denied", &advice]);
        assert_eq!(error.location(), None);
    }
    test.pool().execute(sql!("DROP ROLE {..fragment::ident(role)}")).await.map(drop)
}

#[tokio::test]
async fn a_second_program_on_one_database_is_told_of_the_setting() -> Result<()> {
    let test = TestDb::new().await?;
    migrator(&test, &[("1_init.sql", "CREATE TABLE a ()")]).latest().await?;
    for name in ["1_init.sql", "1_other.sql", "2_other.sql"] {
        let other = migrator(&test, &[(name, "SELECT")]);
        other.latest().await.fails(ErrorKind::Migration, &["another program", "setting `table`"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_history_that_is_further_down_the_search_path_is_named() -> Result<()> {
    let test = TestDb::new().await?;
    let steps = Migrations::from_files([("1_a.sql", "CREATE SCHEMA acme")])?;
    Migrator::new(test.pool(), steps.clone()).latest().await?;
    let set = Migrator::new(&Pool::new(config(&test).setting("search_path", "acme,public")), steps);
    let words = ["`public`", "`acme`", "`acme.sqltag_migrations`"];
    assert_holds(&set.latest().await?.warnings().concat(), &words);
    assert_holds(&set.status().await?.warnings().concat(), &words);
    assert_eq!(set.table("public.sqltag_migrations").latest().await?.warnings(), [""; 0]);
    Ok(())
}

#[tokio::test]
async fn a_long_list_of_names_is_cut_short() -> Result<()> {
    let test = TestDb::new().await?;
    let steps = Migrations::from_files((1..=30).map(|number| (format!("{number}_a.sql"), "")))?;
    let set = Migrator::new(test.pool(), steps);
    set.latest().await?;
    let words = ["`30_a`, `29_a`", "20 more", "`1_a`"];
    assert!(
        set.rollback(Rollback::All).await.fails(ErrorKind::Migration, &words).message().len() < 200
    );
    Ok(())
}
