//! Histories of the second release, which every later one must open.
//!
//! The folders of `tests/released` are what users have. If a test fails, mend the code and leave them.

use std::fs;

use serde_json::json;
use sqltag::Result;
use sqltag::migrate::{Health, Migration, Migrations, Migrator, Repair, State};
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use super::first_release::{assert_healthy_with_nothing_to_run, assert_status, history, restore};
use crate::support::project::Project;

/// Asserts the name and state of every migration, and that nothing is warned of.
#[track_caller]
fn assert_states(project: &Project, expected: &[(&str, &str)]) {
    let status = project.run("migrate status --json").ends(0, &[]).json();
    let entries = status["migrations"].as_array().unwrap().iter();
    let found: Vec<_> = entries.map(|it| [&it["name"], &it["state"]]).collect();
    assert_eq!(json!(found), json!(expected));
    assert_eq!(status["warnings"], json!([]));
}

/// Which of the fixtures' three tables there are.
async fn tables(test: &TestDb) -> Result<Vec<String>> {
    let names = ["users", "urls", "tags"];
    let query = sql!(
        "SELECT name FROM unnest({names}::text[]) AS name WHERE to_regclass(name) IS NOT NULL"
    );
    test.pool().fetch_column(query).await
}

/// A project that was taken over from a tool. The steps that make `users` and `urls` were adopted,
/// and sqltag ran the one that makes `tags`. Where the tool can say so, that one needs to be outside
/// a transaction.
struct Adopted {
    tool: &'static str,
    current: &'static str,
    /// Each name with its batch, in order.
    steps: &'static [(&'static str, u32)],
}

impl Adopted {
    /// Asserts that it is healthy as it is, and takes a step from `make`.
    async fn goes_on(&self) -> Result<(TestDb, Project)> {
        let (test, project) = restore(&format!("tools/{}", self.tool)).await?;
        let steps = self.steps.iter();
        let expected: Vec<_> =
            steps.clone().map(|&(name, batch)| (name, "applied", batch)).collect();
        assert_status(&project, self.current, &expected);
        assert_states(&project, &Vec::from_iter(steps.map(|&(name, _)| (name, "applied"))));
        assert_healthy_with_nothing_to_run(&test, &project).await?;

        let before = history(&test).await?;
        project.run("migrate adopt").ends(0, &["Nothing to do"]);
        project.run("migrate make next").ends(0, &[]);
        let batch = format!("batch {}", expected[expected.len() - 1].2 + 1);
        project.run("migrate latest").ends(0, &["Applied", "_next", &batch]);
        assert_eq!(history(&test).await?[..before.len()], before);
        Ok((test, project))
    }

    /// Also asserts that the tool's ways down run, and its ways up after them.
    async fn goes_on_and_back(&self) -> Result<()> {
        let (test, project) = self.goes_on().await?;
        let (users, _) = self.steps[self.steps.len() - 3];
        project.run(&format!("migrate rollback --to {users}")).ends(0, &[]);
        assert_eq!(tables(&test).await?, ["users"]);
        project.run("migrate latest").ends(0, &[]);
        assert_eq!(tables(&test).await?, ["users", "urls", "tags"]);
        assert_healthy_with_nothing_to_run(&test, &project).await
    }
}

#[tokio::test]
async fn a_history_from_sqlx_goes_on() -> Result<()> {
    let steps =
        &[("20200101000000_users", 1), ("20200102000000_urls", 2), ("20200103000000_tags", 3)];
    Adopted { tool: "sqlx", current: "20200103000000", steps }.goes_on_and_back().await
}

#[tokio::test]
async fn a_history_from_golang_migrate_goes_on() -> Result<()> {
    let steps = &[("000001_users", 1), ("000002_urls", 2), ("000003_tags", 3)];
    Adopted { tool: "golang-migrate", current: "3", steps }.goes_on_and_back().await
}

#[tokio::test]
async fn a_history_from_diesel_goes_on() -> Result<()> {
    let steps = &[
        ("00000000000000_users", 1),
        ("2020-01-02-000000-0000_urls", 2),
        ("2020-01-03-000000_tags", 3),
    ];
    Adopted { tool: "diesel", current: "20200103000000", steps }.goes_on_and_back().await
}

#[tokio::test]
async fn a_history_from_prisma_goes_on_in_the_order_of_names() -> Result<()> {
    let steps = &[("0_users", 1), ("20200102000000_urls", 2), ("3_tags", 3)];
    Adopted { tool: "prisma", current: "3", steps }.goes_on().await.map(drop)
}

#[tokio::test]
async fn a_history_from_dbmate_goes_on_in_the_order_of_names() -> Result<()> {
    let steps = &[("001_users", 1), ("10_urls", 2), ("9_tags", 3)];
    Adopted { tool: "dbmate", current: "9", steps }.goes_on_and_back().await
}

#[tokio::test]
async fn a_history_from_goose_goes_on() -> Result<()> {
    let steps = &[("00001_users", 1), ("00002_urls", 2), ("00003_tags", 3)];
    Adopted { tool: "goose", current: "3", steps }.goes_on_and_back().await
}

#[tokio::test]
async fn a_history_from_sql_migrate_goes_on() -> Result<()> {
    let steps = &[("1_users", 1), ("2_urls", 2), ("3_tags", 3)];
    Adopted { tool: "sql-migrate", current: "3", steps }.goes_on_and_back().await
}

#[tokio::test]
async fn a_history_from_tern_goes_on() -> Result<()> {
    let steps = &[("001_users", 1), ("002_urls", 2), ("003_tags", 3)];
    Adopted { tool: "tern", current: "3", steps }.goes_on_and_back().await
}

#[tokio::test]
async fn a_history_from_node_pg_migrate_goes_on_in_the_order_of_times() -> Result<()> {
    let steps =
        &[("1577836800000_users", 1), ("20200102000000000_urls", 2), ("1578009600000_tags", 3)];
    Adopted { tool: "node-pg-migrate", current: "1578009600000", steps }.goes_on_and_back().await
}

#[tokio::test]
async fn a_history_from_flyway_goes_on_with_its_dotted_versions() -> Result<()> {
    let steps = &[("V1.0__users", 1), ("V01_9__urls", 2), ("V1.10__tags", 3)];
    Adopted { tool: "flyway", current: "1.10", steps }.goes_on_and_back().await
}

#[tokio::test]
async fn a_history_from_refinery_goes_on() -> Result<()> {
    let steps = &[("U1__users", 1), ("U2__urls", 2), ("U3__tags", 3)];
    Adopted { tool: "refinery", current: "3", steps }.goes_on().await.map(drop)
}

#[tokio::test]
async fn a_history_from_knex_goes_on_with_its_batches() -> Result<()> {
    let steps = &[("1_users", 1), ("2_urls", 1), ("3_tags", 2)];
    Adopted { tool: "knex", current: "3", steps }.goes_on_and_back().await
}

#[tokio::test]
async fn a_history_from_knex_migrator_goes_on_with_its_releases() -> Result<()> {
    let steps = &[
        ("1.0/seed.js", 1),
        ("1.0/2-gone.js", 2),
        ("1.9/1-users", 3),
        ("1.10/1-urls", 4),
        ("2.0/1-tags", 5),
    ];
    Adopted { tool: "knex-migrator", current: "2.0", steps }.goes_on_and_back().await
}

/// Two steps were adopted from `old.steps`, one at a time, and the second was undone.
#[tokio::test]
async fn a_step_that_was_undone_after_its_adoption_is_pending_and_runs() -> Result<()> {
    let (test, project) = restore("changeover").await?;
    assert_states(
        &project,
        &[("1_users", "applied"), ("2_urls", "pending"), ("3_tags", "pending")],
    );
    project.run("migrate adopt").ends(0, &["Nothing to do"]);
    project.run("migrate latest").ends(0, &["Applied 2_urls", "Applied 3_tags", "batch 2"]);
    assert_healthy_with_nothing_to_run(&test, &project).await
}

#[tokio::test]
async fn the_table_that_was_adopted_is_still_watched_for_late_steps() -> Result<()> {
    let (test, project) = restore("changeover").await?;
    let late = sql!("CREATE TABLE tags (); INSERT INTO old.steps VALUES (3, 3, true, now())");
    test.pool().execute(late).await?;
    project.run("migrate latest").ends(1, &["3_tags", "adopt"]);
    project.run("migrate adopt").ends(0, &["Recorded 3_tags"]);
    project.run("migrate latest").ends(0, &["Applied 2_urls"]);
    assert_healthy_with_nothing_to_run(&test, &project).await
}

#[tokio::test]
async fn a_baseline_goes_on_and_is_undone_a_step_at_a_time() -> Result<()> {
    let (test, project) = restore("baseline").await?;
    assert_states(
        &project,
        &[("1_users", "applied"), ("2_urls", "applied"), ("3_tags", "pending")],
    );
    project.run("migrate latest").ends(0, &["Applied 3_tags", "batch 3"]);
    assert_healthy_with_nothing_to_run(&test, &project).await?;
    project.run("migrate rollback").ends(0, &["Reverted 3_tags"]);
    project.run("migrate rollback").ends(0, &["Reverted 2_urls"]);
    assert_eq!(tables(&test).await?, ["users"]);
    Ok(())
}

/// The table of goose says that the step has run, and `baseline none` has set that aside.
#[tokio::test]
async fn a_history_that_was_set_aside_stays_aside() -> Result<()> {
    let (test, project) = restore("set_aside").await?;
    assert_states(&project, &[("1_users", "pending")]);
    project.run("migrate adopt").ends(0, &["Nothing to do"]);
    project.run("migrate latest").ends(0, &["Applied 1_users", "batch 1"]);
    assert_healthy_with_nothing_to_run(&test, &project).await
}

#[tokio::test]
async fn an_init_that_a_baseline_recorded_does_not_run() -> Result<()> {
    let (test, project) = restore("baseline_of_init").await?;
    assert_states(&project, &[("1_urls", "pending")]);
    project.run("migrate health").ends(4, &[]);
    project.run("migrate latest --init").ends(0, &["Applied 1_urls", "batch 1"]);
    assert_healthy_with_nothing_to_run(&test, &project).await
}

#[tokio::test]
async fn the_steps_after_the_last_step_of_init_run_on_an_old_database_and_a_new_one() -> Result<()>
{
    let (test, project) = restore("last_step").await?;
    assert_states(
        &project,
        &[("1_users", "applied"), ("2_urls", "applied"), ("3_tags", "pending")],
    );
    project.run("migrate latest --init").ends(0, &["Applied 3_tags", "batch 2"]);
    assert_healthy_with_nothing_to_run(&test, &project).await?;

    let new = TestDb::new().await?;
    project.run(&format!("migrate latest --init --database-url {}", new.url())).ends(0, &[]);
    assert_eq!(tables(&new).await?, ["users", "urls", "tags"]);
    Ok(())
}

#[track_caller]
fn assert_stopped_as_half_run(project: &Project) {
    project.run("migrate health").ends(5, &["half-run"]);
    for line in ["migrate latest", "migrate init", "migrate rollback", "migrate repair"] {
        project.run(line).ends(1, &["half-run"]);
    }
}

#[tokio::test]
async fn a_half_run_way_up_of_a_two_part_file_is_settled_and_can_then_be_undone() -> Result<()> {
    let (test, project) = restore("half_run_up").await?;
    assert_states(&project, &[("1_users", "half-run")]);
    assert_stopped_as_half_run(&project);
    project.run("migrate repair 1_users --applied").ends(0, &[]);
    assert_states(&project, &[("1_users", "applied")]);
    project.run("migrate down").ends(0, &["Reverted 1_users"]);
    assert!(tables(&test).await?.is_empty());
    Ok(())
}

#[tokio::test]
async fn a_half_run_way_down_is_settled_and_its_step_runs_again() -> Result<()> {
    let (test, project) = restore("half_run_down").await?;
    assert_states(&project, &[("1_users", "half-run")]);
    assert_stopped_as_half_run(&project);
    project.run("migrate repair 1_users --pending").ends(0, &[]);
    project.run("migrate latest").ends(0, &["Applied 1_users", "batch 1"]);
    assert_healthy_with_nothing_to_run(&test, &project).await
}

#[tokio::test]
async fn a_half_run_script_of_init_is_settled_and_init_then_finishes() -> Result<()> {
    let (test, project) = restore("half_run_init").await?;
    assert_states(&project, &[("init/schema", "half-run"), ("1_users", "pending")]);
    assert_stopped_as_half_run(&project);
    project.run("migrate repair init/schema --applied").ends(0, &[]);
    project.run("migrate init").ends(0, &["Recorded 1_users"]);
    assert_healthy_with_nothing_to_run(&test, &project).await
}

/// golang-migrate's table still calls the step dirty.
#[tokio::test]
async fn a_step_that_was_adopted_as_half_run_is_settled_and_runs() -> Result<()> {
    let (test, project) = restore("half_run_adopted").await?;
    assert_status(&project, "1", &[("1_users", "applied", 1), ("2_urls", "half-run", 2)]);
    assert_stopped_as_half_run(&project);
    project.run("migrate repair 2_urls --pending").ends(0, &[]);
    project.run("migrate latest").ends(0, &["Applied 2_urls", "batch 2"]);
    assert_healthy_with_nothing_to_run(&test, &project).await
}

/// `repair` has accepted a new name and text for step 1, forgotten step 2, and settled step 3.
#[tokio::test]
async fn a_repaired_history_is_healthy_and_a_forgotten_step_runs_again() -> Result<()> {
    let (test, project) = restore("repaired").await?;
    assert_states(&project, &[("1_users", "applied"), ("3_urls", "applied")]);
    assert_healthy_with_nothing_to_run(&test, &project).await?;
    project.write("migrations/2_gone.sql", "SELECT 1;\n");
    project.run("migrate latest").ends(0, &["Applied 2_gone", "batch 2"]);
    project.run("migrate down 3_urls").ends(0, &["Reverted 3_urls"]);
    Ok(())
}

/// Mixed line ends, CR alone, a dump with its data, and a two-part file with a byte-order mark.
#[tokio::test]
async fn the_checksum_of_each_kind_of_text_still_fits() -> Result<()> {
    let (test, project) = restore("texts").await?;
    let names = ["1_mixed", "2_returns", "3_dump", "4_tags"];
    assert_states(&project, &names.map(|name| (name, "applied")));
    assert_healthy_with_nothing_to_run(&test, &project).await
}

#[tokio::test]
async fn the_stored_checksum_of_a_two_part_file_shows_an_edit_of_its_way_down() -> Result<()> {
    let (_test, project) = restore("baseline").await?;
    let path = project.folder.path().join("migrations/2_urls.sql");
    fs::write(&path, fs::read_to_string(&path).unwrap() + "SELECT 1;").unwrap();
    project.run("migrate health").ends(5, &["2_urls", "edited"]);
    Ok(())
}

/// The first release ran such a file from top to bottom, and wrote no such row.
#[tokio::test]
async fn a_two_part_step_without_the_row_of_its_way_up_is_not_undone() -> Result<()> {
    let (test, project) = restore("tools/goose").await?;
    test.pool().delete("sqltag_migrations", row! { version: "init:up-half/3" }).await?;
    project.run("migrate down").ends(1, &["both halves"]);
    project.run("migrate repair 00003_tags").ends(0, &[]);
    project.run("migrate down").ends(0, &["Reverted 00003_tags"]);
    Ok(())
}

#[tokio::test]
async fn an_older_build_starts_on_a_history_that_has_newer_steps() -> Result<()> {
    let (test, project) = restore("tools/goose").await?;
    let before = history(&test).await?;
    fs::remove_file(project.folder.path().join("migrations/00003_tags.sql")).unwrap();
    project.run("migrate latest").ends(0, &["Nothing to do", "00003_tags"]);
    assert_eq!(history(&test).await?, before);
    Ok(())
}

/// A baseline recorded the first of them, the second ran, and the third failed outside a transaction.
#[tokio::test]
async fn steps_in_rust_keep_their_states_and_none_runs_again() -> Result<()> {
    let (test, project) = restore("rust_steps").await?;
    let mut migrations = Migrations::from_dir(project.folder.path().join("migrations"))?;
    for name in ["2_recorded", "3_seed", "4_backfill"] {
        migrations = migrations.with(Migration::new(name, |_| async { panic!("it ran again") }))?;
    }
    let migrator = Migrator::new(test.pool(), migrations);
    let status = migrator.status().await?;
    let states: Vec<_> = status.entries().iter().map(|entry| entry.state()).collect();
    assert_eq!(states, [State::Applied, State::Applied, State::Applied, State::HalfRun]);
    assert!(migrator.latest().await.unwrap_err().message().contains("half-run"));

    migrator.repair(Repair::AsApplied("4_backfill".into())).await?;
    assert!(matches!(migrator.health().await?, Health::Ok));
    assert_eq!(migrator.latest().await?.steps(), []);
    Ok(())
}
