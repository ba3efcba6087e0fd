//! `sqltag check` without `--types`.

use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::support::project::{Project, Ran};

const SCHEMA: (&str, &str) =
    ("migrations/1_shop.sql", include_str!("../../sample/migrations/1_shop.sql"));
const CHECKED: &str = include_str!("../../sample/src/checked.rs.txt");
const UNCHECKED: &str = include_str!("../../sample/src/unchecked.rs.txt");

/// The sample with its mistakes or without, and the line and column of each.
fn sample(planted: bool) -> (String, Vec<(usize, usize)>) {
    let (mut text, mut places) = (String::new(), Vec::new());
    for (index, part) in CHECKED.split_once('\n').unwrap().1.split(['«', '»']).enumerate() {
        match part.split_once('|').filter(|_| index % 2 == 1) {
            Some((wrong, right)) => {
                places.push(sqltag_syntax::line_and_column(&text, text.len()));
                text += if planted { wrong } else { right };
            }
            None => text += part,
        }
    }
    (text, places)
}

fn places(ran: &Ran, status: &str) -> Vec<(usize, usize)> {
    let report = ran.json();
    let all =
        report["diagnostics"].as_array().unwrap().iter().filter(|found| found["status"] == status);
    all.map(|found| {
        serde_json::from_value(serde_json::json!([found["line"], found["column"]])).unwrap()
    })
    .collect()
}

#[test]
fn every_planted_mistake_is_found_at_its_place() {
    let (text, expected) = sample(true);
    for text in [text.clone(), format!("\u{feff}{}", text.replace('\n', "\r\n"))] {
        let ran =
            Project::new(None, &[SCHEMA, ("src/lib.rs", &text)]).run("check --json").ends(1, &[]);
        assert_eq!(places(&ran, "failed"), expected, "{}", ran.stdout);
    }
}

#[test]
fn the_mended_sample_is_checked_in_full() {
    let ignored = r#"fn f() { sql!("SELECT nothing"); }"#;
    let files =
        [SCHEMA, ("src/lib.rs", &sample(false).0), (".gitignore", "old/"), ("old/a.rs", ignored)];
    Project::new(None, &files)
        .run("check --deny-unchecked")
        .ends(0, &["36 checked, 0 failed, 0 unchecked"]);
}

#[test]
fn what_cannot_be_decided_neither_passes_nor_fails() {
    let project = Project::new(None, &[SCHEMA, ("src/lib.rs", UNCHECKED)]);
    let ran = project.run("check --json").ends(0, &["\"checked\": 0"]);
    let marked = UNCHECKED
        .lines()
        .zip(1..)
        .filter(|(line, _)| line.ends_with("// ?"))
        .map(|(_, number)| number);
    let lines: Vec<_> = places(&ran, "unchecked").iter().map(|place| place.0).collect();
    assert_eq!(lines, marked.collect::<Vec<_>>());
    project
        .run("check -v")
        .ends(0, &["only the compiler knows", "`{..extra}`", "temporary table", "opts it out"]);
    project.run("check --deny-unchecked").ends(1, &["error: unchecked"]);
    project.write("src/lib.rs", "fn f() { sql!(\"SELECT nothing\") } // sqltag: skip");
    project.run("check --deny-unchecked").ends(0, &["1 unchecked"]);
}

#[test]
fn an_error_looks_like_the_compilers() {
    let code = "fn f() {\n    sql!(\"SELECT {a} + {b}, nme FROM users\")\n}";
    let ran =
        Project::new(None, &[("app/src/a.rs", code), (&format!("app/{}", SCHEMA.0), SCHEMA.1)])
            .run("check app");
    let expected = r#"error[42703]: column "nme" does not exist
 --> app/src/a.rs:2:29
  |
2 |     sql!("SELECT {a} + {b}, nme FROM users")
  |                             ^^^
  |
  = help: Perhaps you meant to reference the column "users.name".

"#;
    assert_eq!(ran.ends(1, &["0 checked, 1 failed, 0 unchecked"]).stderr, expected);
}

#[tokio::test]
async fn a_given_database_is_not_changed() -> sqltag::Result<()> {
    let test = TestDb::new().await?;
    test.pool().execute(sql!("CREATE TABLE t AS SELECT 1 AS n")).await?;
    let code = r#"fn f() { sql!("DELETE FROM t"); sql!("DROP TABLE t; SELECT 1"); }"#;
    let project = Project::new(Some(test.url()), &[("a.rs", code)]);
    project.run("check").ends(1, &["no folder", "--database-url"]);
    project.write(SCHEMA.0, SCHEMA.1);
    project
        .run(&format!("check --database-url {}", test.url()))
        .ends(0, &["1 checked, 0 failed, 1 unchecked"]);
    let tables = sql!("SELECT tablename FROM pg_tables, t WHERE schemaname = 'public'");
    assert_eq!(test.pool().fetch_column::<String>(tables).await?, ["t"]);
    Ok(())
}

#[test]
fn a_query_in_a_file_is_checked_at_its_own_line() {
    let code = r#"async fn f() {
        let by_name = sql!("AND name = {name}");
        db.fetch_stream(sql_file!("queries/user.sql", id = 7)).await;
    }"#;
    let query = "\u{feff}-- é\r\nSELECT nme\r\nFROM users WHERE id = {id} {..by_name};\r\n";
    let project = Project::new(None, &[SCHEMA, ("Cargo.toml", ""), ("src/a/b.rs", code)]);
    project.run("check").ends(1, &["no file queries/user.sql", "src/a/b.rs:3"]);
    project.write("queries/user.sql", query);
    project.run("check").ends(1, &["\"nme\"", "queries/user.sql:2:8"]);
    project.write("queries/user.sql", &query.replace("nme", "name"));
    project.run("check src/a/b.rs --dir migrations").ends(0, &["1 checked, 0 failed, 0 unchecked"]);
}

#[test]
fn the_bulk_and_conditional_helpers_are_checked() {
    let code = r#"async fn f() {
        db.upsert_many("users", vec![row! { name }], &["nme"]).await;
        db.update_where("users", row! { name }, sql!("bron < {day}")).await;
        db.delete_where("orders", sql!("total = 0")).await;
    }"#;
    let project = Project::new(None, &[SCHEMA, ("src/lib.rs", code)]);
    project.run("check").ends(1, &["1 checked, 2 failed, 0 unchecked", "\"nme\"", "\"bron\""]);
}

#[test]
fn a_member_finds_the_settings_and_migrations_of_its_workspace() {
    let project = Project::new(
        None,
        &[
            ("shop/Cargo.toml", "workspace = { members = ['crates/api'], resolver = '3' }"),
            ("shop/crates/api/Cargo.toml", "package = { name = 'api', edition = '2024' }"),
            ("shop/crates/api/src/lib.rs", "fn f() { sql!(\"SELECT name FROM users\"); }"),
            SCHEMA,
        ],
    );
    let passes = ["1 checked, 0 failed, 0 unchecked"];
    // What lies above the workspace is another project's.
    project.run("check shop/crates/api").ends(1, &["no folder shop/crates/api/migrations"]);

    project.write("shop/sqltag.toml", "dir = '../migrations'");
    project.write("shop/crates/migrations/Cargo.toml", "");
    project.write("shop/crates/api/src/migrations/mod.rs", "");
    project.run("check shop/crates/api").ends(0, &passes);
    let mut inside = project.command("check");
    inside.current_dir(project.folder.path().join("shop/crates/api/src"));
    Ran::from(inside.output().unwrap()).ends(0, &passes);

    project.write("shop/crates/api/migrations/1_own.sql", "CREATE TABLE users (id int)");
    project.run("check shop/crates/api/src/lib.rs").ends(1, &["\"name\" does not exist"]);
}

#[test]
fn a_module_outside_of_the_path_is_checked_unless_git_ignores_it() {
    let wrong = "fn f() { sql!(\"SELECT nothing\"); }";
    let root = "#[path = \"../../shared/db.rs\"] mod db; mod generated;";
    let project = Project::new(None, &[SCHEMA, ("app/src/lib.rs", root), ("shared/db.rs", wrong)]);
    project.write("app/.gitignore", "generated.rs");
    project.write("app/src/generated.rs", wrong);
    project.run("check app --dir migrations").ends(1, &["1 failed", "--> shared/db.rs:1"]);
    project.run("check app/src/lib.rs --dir migrations").ends(0, &["0 failed"]);
}

#[test]
fn a_shared_module_is_checked_with_the_query_files_of_each_package() {
    let project =
        Project::new(None, &[SCHEMA, ("a/Cargo.toml", "[package]"), ("b/Cargo.toml", "[package]")]);
    project.write("a/src/lib.rs", "mod db;");
    project.write("b/src/lib.rs", "#[path = \"../../a/src/db.rs\"] mod db;");
    project.write("a/src/db.rs", "fn f() { sql_file!(\"q.sql\"); }");
    project.write("a/q.sql", "SELECT name FROM users");
    project.write("b/q.sql", "SELECT nme FROM users");
    project.run("check").ends(1, &["0 checked, 1 failed, 0 unchecked", "b/q.sql:1"]);
}
