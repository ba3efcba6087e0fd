//! The commands of the migrator.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use sqltag::migrate::State::{Applied, Changed, HalfRun, Missing, Pending};
use sqltag::migrate::{
    Health, InitOptions, LatestOptions, Migrations, Migrator, Moment, Phase, Repair, Report,
    Rollback,
};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{config, database, migrator, numbers, states, stored};

const STEPS: [(&str, &str); 6] = [
    ("1_a.up.sql", "INSERT INTO t VALUES (1)"),
    ("1_a.down.sql", "DELETE FROM t WHERE n = 1"),
    ("2_b.up.sql", "INSERT INTO t VALUES (2)"),
    ("2_b.down.sql", "DELETE FROM t WHERE n = 2"),
    ("3_c.up.sql", "INSERT INTO t VALUES (3)"),
    ("3_c.down.sql", "DELETE FROM t WHERE n = 3"),
];

fn did(report: Result<Report>) -> String {
    let report = report.unwrap();
    let steps = report.steps().iter().map(|step| format!("{:?} {}", step.action(), step.name()));
    steps.collect::<Vec<_>>().join(", ")
}

fn to(target: &str) -> LatestOptions {
    LatestOptions::new().to(target)
}

#[tokio::test]
async fn batches_go_up_and_come_down() -> Result<()> {
    let test = numbers().await;
    let all = migrator(&test, &STEPS);
    assert_eq!(did(all.latest_with(to("2").dry_run(true)).await), "Planned 1_a, Planned 2_b");
    assert!(matches!(all.health().await?, Health::NotInitialised));
    assert_eq!(states(&all).await, [Pending; 3]);
    assert!(test.pool().query(sql!("TABLE sqltag_migrations")).await.is_err());

    assert_eq!(did(all.up(None).await), "Applied 1_a");
    assert!(matches!(all.health().await?, Health::NeedsMigration));
    assert_eq!(all.latest().await?.batch(), Some(2));
    assert_eq!(
        (did(all.latest().await), all.status().await?.current_version()),
        (String::new(), Some("3"))
    );
    assert!(matches!(all.health().await?, Health::Ok));
    let planned = did(all.rollback_dry_run(Rollback::LastBatch).await);
    assert_eq!(planned, "PlannedRevert 3_c, PlannedRevert 2_b");
    assert_eq!((stored(test.pool()).await, states(&all).await), (vec![1, 2, 3], vec![Applied; 3]));
    assert_eq!(did(all.rollback(Rollback::LastBatch).await), "Reverted 3_c, Reverted 2_b");
    assert_eq!(did(all.latest_with(to("b")).await), "Applied 2_b");
    assert_eq!(did(all.down(Some("1_a")).await), "Reverted 1_a");
    assert_holds(&all.latest().await?.warnings()[0], &["1_a", "out of order"]);
    assert_eq!(did(all.rollback(Rollback::To("1".into())).await), "Reverted 3_c, Reverted 2_b");
    assert_eq!(stored(test.pool()).await, [1]);
    assert_eq!(did(all.rollback(Rollback::All).await), "Reverted 1_a");
    all.up(Some("nope")).await.fails(ErrorKind::Migration, &["`nope`"]);
    Ok(())
}

#[tokio::test]
async fn a_rollback_without_every_down_runs_nothing() -> Result<()> {
    let test = numbers().await;
    let one_way = migrator(&test, &[STEPS[0], STEPS[2], STEPS[3]]);
    one_way.latest().await?;
    one_way.rollback_dry_run(Rollback::All).await.fails(ErrorKind::Migration, &["1_a", "down"]);
    one_way.rollback(Rollback::All).await.fails(ErrorKind::Migration, &["1_a", "down"]);
    assert_eq!(stored(test.pool()).await, [1, 2]);
    Ok(())
}

#[tokio::test]
async fn edited_and_missing_files_are_refused_until_repaired() -> Result<()> {
    let test = numbers().await;
    migrator(&test, &STEPS[..4]).latest().await?;
    let muddled = migrator(&test, &[("2_b.sql", "SELECT 2"), STEPS[4]]);
    assert_eq!(states(&muddled).await, [Missing, Changed, Pending]);
    assert!(matches!(muddled.health().await?, Health::Inconsistent(_)));
    muddled.latest().await.fails(ErrorKind::Migration, &["repair 1_a", "repair 2_b"]);
    assert_eq!(did(muddled.repair(Repair::One("1_a".into())).await), "Forgotten 1_a");
    assert_eq!(did(muddled.repair(Repair::All).await), "Accepted 2_b");
    assert_eq!(did(muddled.latest().await), "Applied 3_c");
    Ok(())
}

#[tokio::test]
async fn a_file_that_fails_outside_a_transaction_is_half_run() -> Result<()> {
    let test = numbers().await;
    let broken = migrator(&test, &[("1_a.sql", "-- no-transaction\nSELECT 1; SELECT 1 / 0")]);
    for (repair, state) in
        [(Repair::AsPending("1".into()), Pending), (Repair::AsApplied("1".into()), Applied)]
    {
        broken.latest().await.fails(ErrorKind::Database, &["division by zero", "half-run"]);
        assert_eq!(states(&broken).await, [HalfRun]);
        broken.latest().await.fails(ErrorKind::Migration, &["--applied", "--pending"]);
        broken.repair(Repair::All).await.fails(ErrorKind::Migration, &["half-run"]);
        broken.repair(repair).await?;
        assert_eq!(states(&broken).await, [state]);
    }
    Ok(())
}

#[tokio::test]
async fn an_atomic_run_undoes_what_it_applied_and_nothing_else() -> Result<()> {
    let test = numbers().await;
    let atomic = async |more: &[(&str, &str)]| {
        let result = migrator(&test, &[&STEPS[..], more].concat())
            .latest_with(LatestOptions::new().atomic(true))
            .await;
        assert_eq!(stored(test.pool()).await, [1]);
        result
    };
    migrator(&test, &STEPS).up(None).await?;
    let (bad, harmful) = (("5_bad.up.sql", "SELECT 1 / 0"), ("5_bad.down.sql", "DELETE FROM t"));
    let outside = ("4_out.up.sql", "-- no-transaction\nVACUUM t");
    atomic(&[bad]).await.fails(ErrorKind::Database, &["division by zero"]);
    atomic(&[outside, bad, harmful]).await.fails(ErrorKind::Migration, &["4_out", "down"]);
    atomic(&[outside, ("4_out.down.sql", ""), bad, harmful])
        .await
        .fails(ErrorKind::Database, &["5_bad", "zero"]);
    assert_eq!(states(&migrator(&test, &STEPS)).await, [Applied, Pending, Pending]);
    Ok(())
}

#[tokio::test]
async fn init_creates_the_database_and_stands_for_the_current_version() -> Result<()> {
    let test = TestDb::new().await?;
    let files = [
        ("init/1_tables.sql", "CREATE TABLE t (n int)"),
        ("init/2_fixtures.sql", "INSERT INTO t VALUES (0)"),
        ("versions/1.0/1_old.sql", "nonsense"),
        ("versions/2.0/1_new.sql", "INSERT INTO t VALUES (2)"),
    ];
    let (set, name) =
        (migrator(&test, &files).current_version("1.5"), test.pool().config().database_name());
    set.latest().await.fails(ErrorKind::Migration, &["init"]);
    assert_eq!(did(set.reset().await), format!("DroppedDatabase {name}"));
    assert!(matches!(set.health().await?, Health::NotInitialised));
    assert_eq!(
        did(set.init_with(InitOptions::new().skip("fixtures")).await),
        format!("CreatedDatabase {name}, Applied init/1_tables, Recorded 1.0/1_old")
    );
    assert_eq!(did(set.init().await), "Applied init/2_fixtures");
    assert_eq!((did(set.init().await), did(set.latest().await)), Default::default());
    assert_eq!(did(set.latest_with(LatestOptions::new().force(true)).await), "Applied 2.0/1_new");
    assert_eq!(
        (stored(test.pool()).await, set.status().await?.current_version()),
        (vec![0, 2], Some("2.0"))
    );
    Ok(())
}

#[tokio::test]
async fn hooks_run_around_the_steps() -> Result<()> {
    let (test, log) = (numbers().await, Arc::new(Mutex::new(Vec::new())));
    let more = [("4_bad.sql", "nonsense"), ("hooks/migrate/after.sql", "INSERT INTO t VALUES (9)")];
    let mut set = migrator(&test, &[&STEPS[..2], &more].concat());
    for moment in
        [Moment::Before, Moment::BeforeEach, Moment::AfterEach, Moment::After, Moment::Shutdown]
    {
        let log = log.clone();
        set = set.hook(Phase::Migrate, moment, move |run| {
            log.lock().unwrap().push(format!("{moment:?}{}", run.migration().unwrap_or_default()));
            async { Ok(()) }
        });
    }
    set.up(None).await?;
    assert!(set.latest().await.is_err());
    let expected =
        "Before BeforeEach1_a AfterEach1_a After Shutdown Before BeforeEach4_bad Shutdown";
    assert_eq!(log.lock().unwrap().join(" "), expected);
    assert_eq!(stored(test.pool()).await, [1, 9]);
    Ok(())
}

#[tokio::test]
async fn a_second_runner_says_whom_it_waits_for() -> Result<()> {
    let test = numbers().await;
    let hasty = config(&test)
        .statement_timeout(Duration::from_millis(100))
        .setting("application_name", "first");
    let first = Migrator::new(
        &Pool::new(hasty),
        Migrations::from_files([("1_a.sql", "SELECT pg_sleep(0.3)")])?,
    );
    let second = migrator(&test, &[]).lock_timeout(Duration::from_millis(50));
    let first = first.hook(Phase::Migrate, Moment::Before, move |_| {
        let second = second.clone();
        async move {
            second.latest().await.fails(ErrorKind::Timeout, &["application first", "lock timeout"]);
            assert!(matches!(second.health().await?, Health::Locked(_)));
            Ok(())
        }
    });
    assert_eq!(
        did(tokio::spawn(async move { first.latest().await }).await.unwrap()),
        "Applied 1_a"
    );
    Ok(())
}

#[tokio::test]
async fn other_tools_histories_are_adopted() -> Result<()> {
    let knex = sql!(
        "CREATE TABLE knex_migrations (id serial, name varchar(255), batch int, migration_time timestamptz);"
    );
    for (history, batches) in [
(sql!("CREATE TABLE schema_migrations AS SELECT 2::bigint AS version, false AS dirty"), [1, 2, 3]),
        (sql!("{..knex} INSERT INTO knex_migrations VALUES (1, '1_a.js', 1, now()), (2, '2_b.js', 1, now())"), [1, 1, 2]),
        (
            sql!(
                "CREATE TABLE _sqlx_migrations (version bigint, description text, installed_on timestamptz, success bool);
                 INSERT INTO _sqlx_migrations VALUES (1, 'a', now(), true), (2, 'b', now(), true)"
            ),
            [1, 2, 3],
        ),
        (
            sql!(
                "CREATE TABLE __diesel_schema_migrations (version varchar(50), run_on timestamp DEFAULT now());
                 INSERT INTO __diesel_schema_migrations VALUES ('1'), ('2')"
            ),
            [1, 2, 3],
        ),
    ] {
        let test = database(sql!("CREATE TABLE t (n int); {..history}")).await;
        let set = migrator(&test, &STEPS);
        set.latest().await.fails(ErrorKind::Migration, &["adopt"]);
        assert_eq!(did(set.adopt().await), "Recorded 1_a, Recorded 2_b");
        assert_eq!((did(set.adopt().await), did(set.latest().await)), (String::new(), "Applied 3_c".into()));
        assert_eq!(set.status().await?.entries().iter().flat_map(|entry| entry.batch()).collect::<Vec<_>>(), batches);
        assert_eq!(stored(test.pool()).await, [3]);
    }
    let test =
        database(sql!("{..knex} INSERT INTO knex_migrations VALUES (1, '1_a.js', 1, now())")).await;
    assert_eq!(
        did(migrator(&test, &[("versions/1.0/1_a.sql", "")]).adopt().await),
        "Recorded 1.0/1_a"
    );
    let empty = database(sql!("CREATE TABLE t (n int); {..knex}")).await;
    assert_eq!(migrator(&empty, &STEPS).latest().await?.steps().len(), 3);
    Ok(())
}

#[tokio::test]
async fn a_step_in_rust_is_forgotten_only_by_name() -> Result<()> {
    let test = TestDb::new().await?;
    let step = sqltag::migrate::Migration::new("1_rust", |_| async { Ok(()) });
    Migrator::new(test.pool(), Migrations::new().with(step)?).latest().await?;
    let without = migrator(&test, &[]);
    assert_eq!(did(without.repair(Repair::All).await), "");
    without.latest().await.fails(ErrorKind::Migration, &["Rust"]);
    assert_eq!(did(without.repair(Repair::One("1_rust".into())).await), "Forgotten 1_rust");
    Ok(())
}

#[tokio::test]
async fn a_history_that_left_the_search_path_is_not_started_again() -> Result<()> {
    let test = TestDb::new().await?;
    let name = test.pool().config().database_name();
    let moves = format!("CREATE SCHEMA app; ALTER DATABASE {name} SET search_path = app");
    let set = Migrations::from_files([("1_a.sql", moves)])?;
    let fresh = || Migrator::new(&Pool::new(config(&test)), set.clone());
    fresh().latest().await?;
    fresh().latest().await.fails(ErrorKind::Migration, &["public.sqltag_migrations"]);
    assert_eq!(did(fresh().table("public.sqltag_migrations").latest().await), "");
    Ok(())
}

#[tokio::test]
async fn make_writes_into_the_newest_release_and_its_blank_down_is_no_way_back() -> Result<()> {
    let (test, folder) = (numbers().await, tempfile::tempdir().unwrap());
    for release in ["versions/2.9", "versions/2.10"] {
        std::fs::create_dir_all(folder.path().join(release)).unwrap();
    }
    let [up, _] = sqltag::migrate::make(&folder, "seed")?;
    std::fs::write(up, "INSERT INTO t VALUES (1)").unwrap();
    let set = Migrator::new(test.pool(), Migrations::from_dir(&folder)?);
    assert_holds(&did(set.latest().await), &["Applied 2.10/", "_seed"]);
    set.down(None).await.fails(ErrorKind::Migration, &["no `down`"]);
    Ok(())
}
