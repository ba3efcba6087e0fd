//! `verify --since` and `--json`, repeatable files, and `rollback --dry-run`.

use serde_json::json;
use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};

use crate::support::project::{Project, Ran};

const INHERITED: [(&str, &str); 4] = [
    ("migrations/1_a.up.sql", "CREATE TABLE a ()"),
    ("migrations/1_a.down.sql", "SELECT"),
    ("migrations/2_b.up.sql", "CREATE TABLE b ()"),
    ("migrations/2_b.down.sql", "DROP TABLE b"),
];

#[tokio::test]
async fn verify_starts_after_a_step_or_a_revision() -> Result<()> {
    let (test, project) = (TestDb::new().await?, Project::new(None, &INHERITED));
    let verify =
        |flags: &str| project.run(&format!("migrate verify --database-url {} {flags}", test.url()));
    let report = verify("--json").ends(1, &[]).json();
    assert_eq!((&report["verified"], &report["warnings"]), (&json!(["2_b"]), &json!([])));
    let message =
        "the `down` of `1_a` does not restore the schema:\n    table public.a should not be there";
    assert_eq!(
        report["findings"],
        json!([{ "name": "1_a", "kind": "not-restored", "message": message }])
    );
    let server = format!("PostgreSQL {}", report["server"].as_str().unwrap());
    verify("-v").ends(1, &[&server, "Fault the `down` of `1_a`", &server, "1 fault", "--since"]);
    assert_eq!(verify("--since 1_a --json").ends(0, &[]).json()["verified"], json!(["2_b"]));

    project.commit("old");
    verify("--since old").ends(0, &["Nothing to do"]);
    project.write("migrations/0_from a branch é.sql", "SELECT");
    project.write("migrations/3_c/up.sql", "SELECT");
    let new = json!(["0_from a branch é", "3_c"]);
    assert_eq!(verify("--since old --json").ends(0, &[]).json()["verified"], new);
    verify("--since nowhere").ends(1, &["no migration has", "git says", "nowhere"]);
    Ok(())
}

#[tokio::test]
async fn verify_uses_the_server_for_tests_unless_a_file_would_change_it() -> Result<()> {
    let server = TestServer::start().await?;
    let admin = Pool::new(server.config()?);
    admin.execute(sql!("CREATE ROLE only_here")).await?;
    let project = Project::new(None, &[("migrations/1_a.sql", "SET ROLE only_here")]);
    let verify = || {
        Ran::from(
            project
                .command("migrate verify")
                .env("SQLTAG_TEST_URL", server.url())
                .output()
                .unwrap(),
        )
    };
    verify().ends(0, &["Verified 1_a", "on 127.0.0.1"]);
    project.write("migrations/1_a.sql", "DROP ROLE IF EXISTS only_here");
    verify().ends(0, &["Verified 1_a", "SQLTAG_TEST_URL is not used", "throwaway"]);
    assert!(admin.exists(sql!("SELECT FROM pg_roles WHERE rolname = 'only_here'")).await?);
    Ok(())
}

#[tokio::test]
async fn status_shows_a_repeatable_file_and_a_dry_run_undoes_nothing() -> Result<()> {
    let test = TestDb::new().await?;
    let project = Project::new(Some(test.url()), &INHERITED);
    project.write("migrations/repeat/v.sql", "CREATE OR REPLACE VIEW v AS SELECT 1");
    project.run("migrate latest").ends(0, &["Applied 2_b", "Applied repeat/v", "batch 1"]);
    project.run("migrate rollback --dry-run").ends(0, &["Would undo 2_b", "Would undo 1_a"]);
    project.run("migrate status").ends(0, &["applied 2_b", "applied repeat/v", "repeatable, "]);
    project.write("migrations/repeat/v.sql", "CREATE OR REPLACE VIEW v AS SELECT 2");
    project.run("migrate health").ends(4, &[]);
    let file = &project.run("migrate status --json").json()["migrations"][2];
    assert_eq!((&file["state"], &file["repeatable"]), (&json!("pending"), &json!(true)));
    Ok(())
}

#[test]
fn check_has_the_repeatable_files_and_the_settings_of_the_database() {
    let path = "CREATE SCHEMA app;
                DO 'BEGIN EXECUTE format(''ALTER DATABASE %I SET search_path = app, public'', current_database()); END'";
    let files = [
        ("migrations/1_a.sql", path),
        ("migrations/repeat/v.sql", "CREATE OR REPLACE VIEW app.v AS SELECT 1 AS n"),
        ("src/main.rs", r#"fn main() { sql!("SELECT n FROM v"); }"#),
    ];
    Project::new(None, &files).run("check").ends(0, &["1 checked"]);
}

#[test]
fn an_empty_setting_is_named_with_its_file_where_it_is_used() {
    for (text, key, line) in [
        ("database_url = ''", "database_url", "migrate status"),
        ("dir = ''", "dir", "migrate verify"),
        ("dir = ''", "dir", "migrate make a"),
        ("table = ''", "table", "migrate status --database-url host=/nowhere"),
        ("current_version = ' '", "current_version", "migrate latest --database-url host=/nowhere"),
        ("[check]\nschema = ''", "schema", "check"),
    ] {
        let files = [
            INHERITED[0],
            ("sqltag.toml", text),
            ("src/main.rs", r#"fn main() { sql!("SELECT"); }"#),
        ];
        Project::new(None, &files).run(line).ends(1, &[&format!("sqltag.toml: `{key}` is empty")]);
    }
    for text in ["lock_timeout = ''", "lock_timeout ="] {
        Project::new(None, &[("sqltag.toml", text)])
            .run("migrate status")
            .ends(1, &["sqltag.toml:1", "`lock_timeout`"]);
    }
}

#[test]
fn make_warns_of_a_step_that_would_not_run_last() {
    let project =
        Project::new(None, &[("migrations/9_a.sql", ""), ("migrations/sqltag-tool.txt", "knex")]);
    project.run("migrate make b").ends(0, &["Created", "sorts before `9_a`"]);
}
