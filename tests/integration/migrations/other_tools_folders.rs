//! The folders of Prisma, Flyway and refinery, each tool's order, and files that do not run.

use std::fs;

use sqltag::migrate::{Health, LatestOptions, Migration, Migrations, Migrator, Rollback};
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{migrator, numbers, stored};

fn in_order(files: &[&str], text: &str) -> Result<String> {
    let set = Migrations::from_files(files.iter().map(|name| (*name, text)))?;
    Ok(set.names().collect::<Vec<_>>().join(" "))
}

#[test]
fn steps_come_in_the_order_of_their_tool() -> Result<()> {
    let flyway = ["V10__e.sql", "V2.sql", "old/V1_10__c.sql", "V1.9__b.sql", "a/b/V001__a.sql"];
    assert_eq!(in_order(&flyway, "")?, "V001__a V1.9__b V1_10__c V2 V10__e");
    assert_eq!(in_order(&["U10__b.sql", "U9__a.sql"], "")?, "U9__a U10__b");
    let prisma = ["9_c/migration.sql", "10_b/migration.sql", "0_a/migration.sql", "11_ours.sql"];
    assert_eq!(in_order(&prisma, "")?, "0_a 10_b 9_c 11_ours");
    assert_eq!(in_order(&["9_b.sql", "10_a.sql"], "-- migrate:up")?, "10_a 9_b");
    assert_eq!(in_order(&["9_a.sql", "10_b.sql"], "-- +goose Up")?, "9_a 10_b");
    // 1700000000000 ms is in November 2023.
    let node = ["20240101000000_c.sql", "1700000000000_b.sql", "20230101000000123_a.sql"];
    assert_eq!(
        in_order(&node, "-- Up Migration\n-- Down Migration\nDROP TABLE t")?,
        "20230101000000123_a 1700000000000_b 20240101000000_c"
    );
    Ok(())
}

#[test]
fn flyways_other_files_are_refused_by_name() {
    for (other, words) in [
        ("B5__all.sql", "`init/`"),
        ("U2__b.sql", "undoes no `V` file"),
        ("V1.0__b.sql", "same version"),
        ("afterMigrate.sql", "`hooks/`"),
    ] {
        in_order(&["V1__a.sql", other], "").fails(ErrorKind::Migration, &[other, words]);
    }
    Migrations::from_files([("V1__a.sql", ""), ("V1__a.sql.conf", "# a\nshouldExecute=false")])
        .fails(ErrorKind::Migration, &["V1__a.sql.conf:2", "executeInTransaction"]);
}

#[tokio::test]
async fn a_folder_of_flyway_goes_up_and_down() -> Result<()> {
    let test = numbers().await;
    let files = [
        ("V1__a.sql", "INSERT INTO t VALUES (length('${name}'))"),
        ("V1.1__b.sql", "INSERT INTO t VALUES (1); CREATE INDEX CONCURRENTLY ON t (n)"),
        ("V1.1__b.sql.conf", "executeInTransaction = false\n"),
        ("U1_1__undo_b.sql", "DELETE FROM t WHERE n = 1"),
        ("V2__c.sql", "CREATE INDEX CONCURRENTLY ON t (n); CREATE INDEX CONCURRENTLY ON t (n)"),
    ];
    let set = migrator(&test, &files);
    let report = set.latest_with(LatestOptions::new().to("1.1")).await?;
    assert_holds(&report.warnings().join("\n"), &["V1__a.sql:1:31", "placeholder"]);
    assert_eq!((report.warnings().len(), stored(test.pool()).await), (1, vec![1, 7]));
    assert_eq!(set.status().await?.current_version(), Some("1.1"));
    set.rollback(Rollback::To("1".into())).await?;
    assert_eq!(stored(test.pool()).await, [7]);
    assert_eq!(set.latest().await?.steps().len(), 2);
    Ok(())
}

#[tokio::test]
async fn a_folder_of_prisma_runs() -> Result<()> {
    let test = numbers().await;
    let files = [
        ("20240101000000_a/migration.sql", "INSERT INTO t VALUES (1)"),
        ("20240202000000_b/migration.sql", "INSERT INTO t VALUES (2)"),
        ("20240202000000_b/down.sql", "DELETE FROM t WHERE n = 2"),
        ("20240202000000_b/steps.json", "{}"),
        ("migration_lock.toml", "provider = \"postgresql\""),
    ];
    let set = migrator(&test, &files);
    assert_eq!(set.latest().await?.warnings(), [""; 0]);
    assert_eq!(stored(test.pool()).await, [1, 2]);
    set.down(None).await?;
    assert_eq!(stored(test.pool()).await, [1]);
    Ok(())
}

#[tokio::test]
async fn a_file_that_looks_like_a_step_and_does_not_run_is_named() -> Result<()> {
    let (test, folder) = (TestDb::new().await?, tempfile::tempdir().unwrap());
    let named = [
        "2_b.pgsql",
        "3_c.ts",
        "4_d.sql.txt",
        "5_e/migration.js",
        "V6__f.java",
        "archive/V7__g.sql",
        "init.psql",
        "a/b/c/d/8_h.sql",
    ];
    for file in named.iter().chain(&["1_a.sql", "1_a.js", "9_rust.rs", "README.md", "notes.txt"]) {
        let path = folder.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, "")).unwrap();
    }
    let rust = Migration::new("9_rust", |_| async { Ok(()) });
    let set = Migrator::new(test.pool(), Migrations::from_dir(&folder)?.with(rust)?);
    for warnings in [set.latest().await?.warnings(), set.status().await?.warnings()] {
        assert_holds(&warnings.join("\n"), &named.map(|file| file.trim_end_matches("8_h.sql")));
        assert_eq!(warnings.len(), named.len(), "{warnings:#?}");
    }
    Ok(())
}

#[tokio::test]
async fn a_folder_with_files_and_no_step_is_an_error() -> Result<()> {
    let test = TestDb::new().await?;
    for file in ["1_a.js", "schema.rb", "sql/1_a.sql"] {
        let set = migrator(&test, &[(file, "")]);
        set.latest().await.fails(ErrorKind::Migration, &["no migration", file]);
        set.init().await.fails(ErrorKind::Migration, &["no migration", file]);
        assert!(matches!(set.health().await?, Health::Inconsistent(_)));
    }
    let fresh = migrator(&test, &[("README.md", ""), (".gitkeep", ""), ("hooks/after.sql", "")]);
    assert_eq!(fresh.latest().await?.warnings(), [""; 0]);
    Ok(())
}

#[test]
fn make_writes_flyways_names_among_flyways_files() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("one")).unwrap();
    fs::write(folder.path().join("one/V1__a.sql"), "").unwrap();
    sqltag::migrate::make(&folder, "b")?;
    let set = Migrations::from_dir(&folder)?;
    let names: Vec<_> = set.names().collect();
    assert!(matches!(names[..], ["V1__a", new] if new.starts_with("V2") && new.ends_with("__b")));
    Ok(())
}

#[test]
fn a_folder_of_flyways_files_beside_init_is_an_archive() -> Result<()> {
    let set = Migrations::from_files([("init/schema.sql", ""), ("old/V1__a.sql", "")])?;
    assert_eq!(set.names().count(), 0);
    Ok(())
}
