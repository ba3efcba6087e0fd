//! Histories and settings of the first release, which every later one must open.
//!
//! The folders of `tests/released` are what users have. If a test fails, mend the code and leave them.

use std::fs;
use std::path::Path;

use serde_json::json;
use sqltag::Result;
use sqltag::migrate::{Health, Migration, Migrations, Migrator};
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use super::command_line::hold_the_lock;
use crate::support::project::Project;

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap() {
        let entry = entry.unwrap();
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn project(fixture: &str, url: Option<&str>) -> Project {
    let project = Project::new(url, &[]);
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released");
    copy(&fixtures.join(fixture), project.folder.path());
    project
}

fn read(project: &Project, file: &str) -> String {
    fs::read_to_string(project.folder.path().join(file)).unwrap()
}

/// A copy of the fixture's files, and a database that holds its dump.
pub async fn restore(fixture: &str) -> Result<(TestDb, Project)> {
    let test = TestDb::new().await?;
    let project = project(fixture, Some(test.url()));
    test.pool().execute(SqlQuery::dangerous_raw(read(&project, "database.sql"))).await?;
    Ok((test, project))
}

/// Each row as text, without any column that a later release adds.
pub async fn history(test: &TestDb) -> Result<Vec<String>> {
    let query = sql!(
        "SELECT (id, version, name, batch, checksum, state, applied_at, duration_ms)::text
         FROM sqltag_migrations ORDER BY id"
    );
    test.pool().fetch_column(query).await
}

/// Asserts the name, state and batch of every migration, and the current version.
#[track_caller]
pub fn assert_status(project: &Project, current: &str, expected: &[(&str, &str, u32)]) {
    let status = project.run("migrate status --json").ends(0, &[]).json();
    let entries = status["migrations"].as_array().unwrap().iter();
    let found: Vec<_> = entries.map(|it| [&it["name"], &it["state"], &it["batch"]]).collect();
    assert_eq!(json!(found), json!(expected));
    assert_eq!(status["current_version"], current);
}

/// The dumps hold the migrations' tables, so a file that ran again would fail.
pub async fn assert_healthy_with_nothing_to_run(test: &TestDb, project: &Project) -> Result<()> {
    let before = history(test).await?;
    project.run("migrate health").ends(0, &[]);
    for line in ["migrate latest", "migrate latest --init", "migrate repair"] {
        project.run(line).ends(0, &["Nothing to do"]);
    }
    assert_eq!(history(test).await?, before);
    Ok(())
}

#[tokio::test]
async fn a_history_of_every_form_of_file_is_healthy_and_nothing_runs_again() -> Result<()> {
    let (test, project) = restore("steps").await?;
    let expected = [
        ("001_users", "applied", 1),
        ("2_windows", "applied", 1),
        ("3_wide", "applied", 1),
        ("4_index", "applied", 1),
        ("2024-02-29-101500_visits", "applied", 2),
        ("20250101000000_urls", "applied", 2),
    ];
    assert_status(&project, "20250101000000", &expected);
    assert_healthy_with_nothing_to_run(&test, &project).await
}

#[tokio::test]
async fn status_gives_the_time_and_duration_that_were_stored() -> Result<()> {
    let (_test, project) = restore("steps").await?;
    let status = project.run("migrate status --json").ends(0, &[]).json();
    assert_eq!(status["migrations"][0]["applied_at"], "2026-12-22T22:51:24Z");
    assert_eq!(status["migrations"][0]["duration_ms"], 7);
    assert_eq!(status["warnings"], json!([]));
    Ok(())
}

#[tokio::test]
async fn a_stored_checksum_still_shows_an_edit() -> Result<()> {
    let (_test, project) = restore("steps").await?;
    project.write("migrations/001_users.sql", "CREATE TABLE users (name text, age int);");
    project.run("migrate health").ends(5, &["001_users", "edited"]);
    Ok(())
}

#[tokio::test]
async fn a_history_takes_a_new_batch_and_gives_up_an_old_one() -> Result<()> {
    let (test, project) = restore("steps").await?;
    let before = history(&test).await?;
    project.write("migrations/20260101000000_tags.up.sql", "CREATE TABLE tags ()");
    project.write("migrations/20260101000000_tags.down.sql", "DROP TABLE tags");
    project.run("migrate latest").ends(0, &["Applied 20260101000000_tags", "batch 3"]);
    assert_eq!(history(&test).await?[..6], before);

    project.run("migrate rollback").ends(0, &["Reverted 20260101000000_tags"]);
    let undone = ["Reverted 20250101000000_urls", "Reverted 2024-02-29-101500_visits"];
    project.run("migrate rollback").ends(0, &undone);
    assert_eq!(history(&test).await?, before[..4]);
    Ok(())
}

#[tokio::test]
async fn a_history_of_init_and_releases_is_healthy_and_only_the_skipped_script_is_left()
-> Result<()> {
    let (test, project) = restore("releases").await?;
    let expected = [
        ("1.0/002_users", "applied", 1),
        ("1.9/1_urls", "applied", 2),
        ("1.10/1_visits", "applied", 2),
        ("v2.0.0/1_tags", "applied", 3),
    ];
    assert_status(&project, "v2.0.0", &expected);
    assert_healthy_with_nothing_to_run(&test, &project).await?;

    project.run("migrate status").ends(0, &["`init/2_seed` was skipped"]);
    project.run("migrate init").ends(0, &["Applied init/2_seed"]);
    project.run("migrate init").ends(0, &["Nothing to do"]);
    assert_eq!(test.pool().fetch_column::<String>(sql!("TABLE users")).await?, ["Ada"]);
    Ok(())
}

#[tokio::test]
async fn the_row_of_a_finished_init_is_enough_to_count_as_initialised() -> Result<()> {
    let (test, project) = restore("releases").await?;
    test.pool().execute(sql!("DELETE FROM sqltag_migrations WHERE batch > 0")).await?;
    fs::remove_dir_all(project.folder.path().join("migrations/versions")).unwrap();
    assert_healthy_with_nothing_to_run(&test, &project).await
}

#[tokio::test]
async fn an_adopted_history_is_healthy_and_is_not_adopted_again() -> Result<()> {
    let (test, project) = restore("adopted").await?;
    let expected = [
        ("2_gone.js", "applied", 1),
        ("seed.js", "applied", 2),
        ("1_users", "applied", 1),
        ("3_urls", "applied", 3),
    ];
    assert_status(&project, "3", &expected);
    assert_healthy_with_nothing_to_run(&test, &project).await?;

    test.pool().insert("knex_migrations", row! { id: 4, name: "4_late.js", batch: 3 }).await?;
    project.run("migrate adopt").ends(0, &["Nothing to do"]);
    Ok(())
}

#[tokio::test]
async fn a_half_run_step_stops_every_run_until_it_is_settled() -> Result<()> {
    let (test, project) = restore("half_run").await?;
    assert_status(&project, "1", &[("1_users", "applied", 1), ("2_urls", "half-run", 1)]);
    project.run("migrate health").ends(5, &["half-run"]);
    project.run("migrate latest").ends(1, &["half-run"]);
    project.run("migrate repair 2_urls --applied").ends(0, &[]);
    assert_healthy_with_nothing_to_run(&test, &project).await
}

#[tokio::test]
async fn a_step_in_rust_does_not_run_again_and_the_command_does_not_forget_it() -> Result<()> {
    let (test, project) = restore("rust").await?;
    let before = history(&test).await?;
    assert_status(&project, "1", &[("2_seed", "missing", 1), ("1_users", "applied", 1)]);
    project.run("migrate repair").ends(0, &["Nothing to do"]);

    let seed = Migration::new("2_seed", |_| async { panic!("it ran again") });
    let migrations = Migrations::from_dir(project.folder.path().join("migrations"))?.with(seed)?;
    let migrator = Migrator::new(test.pool(), migrations);
    assert!(matches!(migrator.health().await?, Health::Ok));
    assert_eq!(migrator.latest().await?.steps(), []);
    assert_eq!(history(&test).await?, before);
    Ok(())
}

#[tokio::test]
async fn each_key_of_the_settings_file_has_its_effect() -> Result<()> {
    let test = TestDb::new().await?;
    let project = project("settings", None);
    project
        .write("sqltag.toml", &read(&project, "sqltag.toml").replace("TEST_DATABASE", test.url()));

    // `database_url`, `dir` and `versions_folder` find the step, and `table` holds its row.
    project.run("migrate latest").ends(0, &["Applied 1.0/1_users"]);
    let applied = test.pool().fetch_column::<String>(sql!("SELECT name FROM meta.history")).await?;
    assert_eq!(applied, ["1.0/1_users"]);

    // `current_version` holds the next release back.
    project.run("migrate status").ends(0, &["pending 2.0/1_urls"]);
    project.run("migrate health").ends(0, &[]);

    // `lock_timeout` is in seconds.
    let _lock = hold_the_lock(test.pool()).await?;
    project.run("migrate latest").ends(1, &["still held after 1s"]);
    Ok(())
}
