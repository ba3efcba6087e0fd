//! Where the schema comes from.

use sqltag::prelude::*;
use sqltag::testing::TestServer;

use crate::support::project::{Project, Ran};

const CODE: (&str, &str) =
    ("src/lib.rs", "fn f() { sql!(\"SELECT name FROM users WHERE mood = 'sad'\"); }");
const PASSES: [&str; 1] = ["1 checked, 0 failed, 0 unchecked"];

/// It has what pg_dump writes, and what cannot run in one transaction.
const DUMP: &str = "\\restrict key
SELECT pg_catalog.set_config('search_path', '', false);
CREATE TYPE public.mood AS ENUM ('glad');
ALTER TYPE public.mood ADD VALUE 'sad';
CREATE TABLE public.users (name text, mood public.mood DEFAULT 'sad');
CREATE INDEX CONCURRENTLY ON public.users (name);
COPY public.users (name) FROM stdin;
o'clock;
\\.
\\unrestrict key
";

#[test]
fn one_file_can_be_the_schema() {
    let project = Project::new(None, &[CODE, ("db/schema.sql", DUMP)]);
    project.run("check").ends(1, &["no folder", "`--schema`"]);
    project.run("check --dir db/schema.sql").ends(1, &["use `--schema db/schema.sql`"]);
    project.run("check --schema db").ends(1, &["no file db", "`--dir`"]);
    project.run("check --schema db/schema.sql --database-url a").ends(1, &["only one"]);
    project.run("check --schema db/schema.sql").ends(0, &PASSES);

    // The setting comes before the usual folder, and a flag before the setting.
    project.write("migrations/1_a.sql", "CREATE TABLE other ()");
    project.write("db/sqltag.toml", "check.schema = 'schema.sql'");
    project.run("check --config db/sqltag.toml").ends(0, &PASSES);
    project.run("check --config db/sqltag.toml --dir migrations").ends(1, &["\"users\""]);
    project
        .run("check --config db/sqltag.toml --schema migrations/1_a.sql")
        .ends(1, &["\"users\""]);
}

#[test]
fn a_fault_in_the_file_is_named_with_its_place() {
    let project = Project::new(None, &[CODE]);
    for (text, words) in [
        ("SELECT 1;\nCREATE TABLE t (a txet);", ["schema.sql:2:19", "\"txet\""]),
        ("SELECT 1;\nSELECT 'open", ["schema.sql:2:8", ""]),
        ("CREATE TABLESPACE a LOCATION '/nowhere'", ["schema.sql:1:1", "nothing was run"]),
        ("SELECT pg_catalog.lo_export(1, '/nowhere/a')", ["schema.sql:1:1", "nothing was run"]),
        ("\\connect app\nSELECT 1", ["schema.sql:1:1", "only psql"]),
    ] {
        project.write("schema.sql", text);
        project.run("check --schema schema.sql").ends(1, &words);
    }
}

#[test]
fn what_a_new_server_lacks_has_its_way_out_named() {
    for (text, words) in [
        ("CREATE EXTENSION no_such_vector", ["no_such_vector", "SQLTAG_PG_BIN", "SQLTAG_TEST_URL"]),
        (
            "GRANT USAGE ON SCHEMA public TO nobody",
            ["\"nobody\"", "Create the role", "--no-privileges"],
        ),
        ("SET ROLE nobody", ["\"nobody\"", "Create the role", "--database-url"]),
    ] {
        let project = Project::new(None, &[CODE, ("migrations/1_a.sql", text)]);
        project.run("check").ends(1, &["1_a"]).ends(1, &words);
        project.run("check --schema migrations/1_a.sql").ends(1, &words);
    }
}

#[tokio::test]
async fn a_file_changes_nothing_else_on_a_server_of_the_users() -> sqltag::Result<()> {
    let server = TestServer::start().await?;
    let pool = Pool::new(server.config()?);
    pool.execute(sql!("CREATE DATABASE app")).await?;
    let project = Project::new(None, &[CODE]);
    for text in [
        "DROP DATABASE app",
        "ALTER DATABASE app RENAME TO other",
        "CREATE ROLE made",
        "SELECT pg_drop_replication_slot('standby')",
        "DO 'BEGIN PERFORM pg_terminate_backend(0); END'",
    ] {
        project.write("schema.sql", &format!("{DUMP}{text}"));
        let mut command = project.command("check --schema schema.sql");
        let ran = Ran::from(command.env("SQLTAG_TEST_URL", server.url()).output().unwrap());
        ran.ends(1, &["schema.sql:11:1", "nothing was run"]);
    }
    assert!(pool.exists(sql!("SELECT FROM pg_database WHERE datname = 'app'")).await?);
    assert!(!pool.exists(sql!("SELECT FROM pg_roles WHERE rolname = 'made'")).await?);
    Ok(())
}

#[cfg(unix)]
#[tokio::test]
async fn explaining_a_conflict_target_runs_nothing() -> sqltag::Result<()> {
    use crate::support::scratch::{MACRO, Scratch, manifest};

    let code = "pub fn f() { sql!(\"INSERT INTO books VALUES (nextval('n') + next()) ON CONFLICT (id) DO NOTHING\"); }";
    let scratch =
        Scratch::new(&[("Cargo.toml", &manifest("")), ("src/lib.rs", &format!("{MACRO}{code}"))])
            .await;
    let db = &scratch.database;
    db.pool()
        .execute(sql!("CREATE SEQUENCE n; CREATE FUNCTION next() RETURNS bigint RETURN 1"))
        .await?;
    scratch.check("", "").ends(1, &["no unique"]);
    db.pool().execute(sql!("CREATE UNIQUE INDEX ON books (id)")).await?;
    scratch.check("", "").ends(0, &PASSES);
    // The planner itself calls a function that claims to change nothing.
    db.pool()
        .execute(sql!(
            "CREATE OR REPLACE FUNCTION next() RETURNS bigint IMMUTABLE RETURN nextval('n')"
        ))
        .await?;
    scratch.check("", "").ends(0, &["1 not proved"]);
    assert!(
        !db.pool().exists(sql!("SELECT FROM books UNION SELECT FROM n WHERE is_called")).await?
    );
    Ok(())
}
