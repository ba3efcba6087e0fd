//! `adopt`, `baseline` and `verify`, and the advice on the way.

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::support::project::Project;

const DBMATE: [(&str, &str); 2] = [
    (
        "migrations/1_t.sql",
        "-- migrate:up\nCREATE TABLE t (n int UNIQUE);\n-- migrate:down\nDROP TABLE t;",
    ),
    (
        "migrations/2_fill.sql",
        "-- migrate:up\nINSERT INTO t VALUES (7);\n-- migrate:down\nDELETE FROM t;",
    ),
];

#[tokio::test]
async fn a_history_is_adopted_from_the_table_that_is_named() -> Result<()> {
    let test = TestDb::new().await?;
    test.pool()
        .execute(sql!(
            "CREATE TABLE t (n int); CREATE TABLE done AS SELECT '1'::varchar AS version"
        ))
        .await?;
    let project = Project::new(Some(test.url()), &DBMATE);
    project.run("migrate adopt").ends(1, &["no history to adopt", "--from"]);
    project.run("migrate adopt --from done").ends(0, &["Recorded 1_t"]);
    project.run("migrate latest").ends(0, &["Applied 2_fill"]);
    Ok(())
}

#[tokio::test]
async fn a_database_built_by_hand_gets_a_baseline() -> Result<()> {
    let test = TestDb::new().await?;
    test.pool().execute(sql!("CREATE TABLE t (n int UNIQUE); INSERT INTO t VALUES (7)")).await?;
    let project = Project::new(Some(test.url()), &DBMATE);
    project.run("migrate latest").ends(1, &["already exists", "baseline NAME"]);
    project.run("migrate baseline 1_t").ends(0, &["Recorded 1_t"]);
    let ran = project.run("migrate latest").ends(1, &["duplicate key", "`-v` shows it"]);
    assert!(!ran.stderr.contains("(n)=(7)"));
    project.run("migrate latest -v").ends(1, &["detail: Key (n)=(7)"]);
    Ok(())
}

#[tokio::test]
async fn verify_does_not_take_its_server_from_database_url() -> Result<()> {
    let test = TestDb::new().await?;
    let project = Project::new(Some("no URL at all"), &DBMATE);
    let on_server = format!("migrate verify --database-url {}", test.url());
    project.run(&on_server).ends(0, &["Verified 1_t", "Verified 2_fill", "on 127.0.0.1"]);
    assert!(!test.pool().exists(sql!("SELECT FROM pg_tables WHERE schemaname = 'public'")).await?);

    project.write("migrations/3_role.sql", "-- migrate:up\nCREATE ROLE web;\n-- migrate:down\n");
    project.run(&on_server).ends(1, &["3_role.sql:2:1", "whole server"]);
    let words =
        ["Verified 2_fill", "throwaway", "`down` of `3_role`", "role web should not be there"];
    project.run("migrate verify").ends(1, &words);
    Ok(())
}

#[test]
fn make_reminds_of_an_init_that_would_hide_the_step() {
    let project = Project::new(None, &[("migrations/init/schema.sql", "")]);
    project.run("migrate make a").ends(0, &["Created", "warning", "-- last-step: NAME"]);
    project.write("migrations/init/schema.sql", "-- last-step: none");
    assert_eq!(project.run("migrate make b").ends(0, &["Created"]).stderr, "");
}
