//! How `--against` reads a repository, and what it says.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::support::project::{Project, Ran};
use crate::support::snapshot::Snapshot;

const USERS: &str =
    "CREATE TABLE users (id int PRIMARY KEY, name text); CREATE INDEX by_name ON users (name)";
const QUERY: &str = "fn f() { db.query(sql!(\"SELECT id FROM users WHERE name = {name}\")); }";
const RENAME: &str = "ALTER TABLE users RENAME name TO title";

fn released(more: &[(&str, &str)]) -> Project {
    let project = Project::new(None, &[("migrations/1_users.sql", USERS), ("src/lib.rs", QUERY)]);
    more.iter().for_each(|(path, text)| project.write(path, text));
    project.commit("v1");
    project
}

#[test]
fn a_finding_names_the_query_and_the_statement_and_nothing_is_touched() {
    // Both schemas make the role, and `git archive` would leave the source out.
    let project = released(&[
        ("migrations/0_role.sql", "CREATE ROLE reader"),
        (".gitattributes", "src export-ignore"),
    ]);
    project.write("migrations/2_title.sql", &format!("ALTER TABLE users ADD age int;\n{RENAME}"));
    project.git("add migrations");
    project.write("src/lib.rs", "// not staged");
    let (before, temporary) =
        (Snapshot::of(project.folder.path(), &[]), tempfile::tempdir().unwrap());
    let run = |line: &str| {
        let mut command = project.command(line);
        Ran::from(
            command.env_remove("SQLTAG_TEST_URL").env("TMPDIR", temporary.path()).output().unwrap(),
        )
    };
    #[cfg(unix)]
    fs::set_permissions(&temporary, std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();

    run("check --against v1").ends(
        1,
        &[
            "0 checked, 1 failed",
            "column \"name\" does not exist",
            "--> v1:src/lib.rs:1:",
            "migrations/2_title.sql:2:1",
            "this takes away the column `users.name`",
            "-- sqltag: allow breaks",
        ],
    );
    let ran = run("check --against v1 --message-format json").ends(1, &["build-finished"]);
    let first: Value = serde_json::from_str(ran.stdout.lines().next().unwrap()).unwrap();
    let (message, span) = (&first["message"]["message"], &first["message"]["spans"][0]);
    assert_eq!(message, "v1:src/lib.rs:1: column \"name\" does not exist");
    assert_eq!((&span["line_start"], &span["is_primary"]), (&2.into(), &true.into()));
    assert!(fs::read_to_string(span["file_name"].as_str().unwrap()).unwrap().ends_with(RENAME));

    before.assert_holds();
    let mut left = fs::read_dir(&temporary).unwrap().map(|it| it.unwrap().file_name());
    assert!(!left.any(|name| name.to_string_lossy().contains("against")));
}

#[test]
fn only_what_got_worse_for_the_release_counts() {
    let tests = "#[cfg(test)] mod checks;
        #[cfg(test)] mod inner { fn f() { db.query(sql!(\"SELECT name FROM users\")); } }
        fn typo() { db.query(sql!(\"SELECT nme FROM users\")); }";
    let project = released(&[
        ("Cargo.toml", ""),
        ("src/a.rs", tests),
        ("src/a/checks.rs", QUERY),
        ("tests/a.rs", QUERY),
    ]);
    project
        .write("migrations/2_title.sql", &format!("-- sqltag: allow breaks (dead code)\n{RENAME}"));
    project.write("migrations/1_users.sql", &format!("-- an edit\n{USERS}"));
    let words =
        ["0 checked, 0 failed, 2 unchecked", "fails on its own schema too", "a comment accepts"];
    project.run("check --against v1 --deny-unchecked -v").ends(0, &words);

    project.write("migrations/2_title.sql", "DROP INDEX by_name");
    let words = ["1 failed", "no index of `users`", "DROP INDEX by_name"];
    project.run("check --against v1 --indexes").ends(1, &words);
}

#[test]
fn a_comment_accepts_only_its_own_statement() {
    let project =
        released(&[("src/lib.rs", "fn f() { db.query(sql!(\"SELECT name, id FROM users\")); }")]);
    for (other, words) in [
        ("DROP id", "takes away the column `users.id`"),
        ("ALTER id TYPE text", "changes `users.id`"),
    ] {
        let both = format!("-- sqltag: allow breaks\n{RENAME};\nALTER TABLE users {other}");
        project.write("migrations/2_title.sql", &both);
        project.run("check --against v1").ends(0, &["1 unchecked", "warning", words]);
    }
    project.run("check --against v1 --deny-unchecked").ends(1, &["error"]);
}

#[test]
fn a_module_for_tests_does_not_hide_its_twin() {
    let root = "#[cfg(test)] mod checks; #[cfg(test)] #[path = \"fake.rs\"] mod db; #[cfg(not(test))] mod db;
        #[cfg(test)] mod cache {} #[cfg(not(test))] mod cache;";
    let files =
        ["src/checks.rs", "src/fake.rs", "src/db.rs", "src/cache.rs"].map(|path| (path, QUERY));
    let project = released(&[&files[..], &[("src/lib.rs", root)]].concat());
    project.write("migrations/2_title.sql", RENAME);
    project.run("check --against v1").ends(1, &["2 failed", "v1:src/cache.rs", "v1:src/db.rs"]);
}

#[test]
fn a_type_that_keeps_its_name_may_have_changed() {
    let schema = "CREATE TYPE size AS ENUM ('s'); CREATE TYPE pair AS (a int); CREATE TABLE t (size size, pair pair)";
    let queries = "fn f() { db.query(sql!(\"SELECT size FROM t\")); db.query(sql!(\"SELECT pair FROM t\")); }";
    let project = released(&[("migrations/0_types.sql", schema), ("src/lib.rs", queries)]);
    project.write(
        "migrations/2_new.sql",
        "ALTER TYPE size RENAME VALUE 's' TO 'm'; ALTER TYPE pair ADD ATTRIBUTE b int",
    );
    let words =
        ["2 unchecked", "loses the label `s`", "RENAME VALUE", "other fields", "ADD ATTRIBUTE"];
    project.run("check --against v1").ends(0, &words);
}

#[tokio::test]
async fn a_check_requires_a_value_only_if_it_is_enforced() -> sqltag::Result<()> {
    use sqltag::prelude::*;
    let test = sqltag::testing::TestDb::new().await?;
    let is_recent = sql!("SELECT current_setting('server_version_num')::int >= 180000");
    let (option, code) = if test.pool().fetch_scalar(is_recent).await? {
        ("NOT ENFORCED", 0)
    } else {
        ("NOT VALID", 1)
    };
    let project = released(&[(
        "src/lib.rs",
        "fn f() { db.execute(sql!(\"INSERT INTO users VALUES (1)\")); }",
    )]);
    project.write(
        "migrations/2_check.sql",
        &format!("ALTER TABLE users ADD CHECK (name IS NOT NULL) {option}"),
    );
    project
        .run("check --against v1")
        .ends(code, &[&format!("{} checked, {code} failed", 1 - code)]);
    Ok(())
}

#[test]
fn git_may_keep_its_folder_elsewhere() {
    let project = released(&[]);
    // As in the hook of a linked worktree, which goes to another folder.
    let mut in_hook = project.command("migrate lint --dir . --since v1");
    let top = project.folder.path();
    in_hook.current_dir(top.join("migrations")).env("GIT_DIR", top.join(".git"));
    Ran::from(in_hook.output().unwrap()).ends(0, &["Nothing to do"]);

    fs::rename(project.folder.path().join(".git"), project.folder.path().join("store")).unwrap();
    for (line, words) in
        [("check src/.. --against v1", "1 checked"), ("migrate lint --since v1", "Nothing to do")]
    {
        Ran::from(project.command(line).env("GIT_DIR", "store").output().unwrap())
            .ends(0, &[words]);
    }
}

#[test]
fn the_revision_has_its_own_settings() {
    let project = Project::new(
        None,
        &[
            ("service/sqltag.toml", "[check]\nschema = 'old.sql'"),
            ("service/old.sql", USERS),
            ("service/src/lib.rs", QUERY),
        ],
    );
    project.commit("v1");
    project.git("rm -q service/old.sql");
    project.write("service/sqltag.toml", "[check]\nschema = 'new.sql'");
    project.write("service/new.sql", "CREATE TABLE users (id int)");
    let words = ["v1:service/src/lib.rs:1", "today's schema takes away the column `users.name`"];
    project.run("check service --against v1").ends(1, &words);
    let words = ["in v1: there is no file v1:service/new.sql"];
    project.run("check service --against v1 --schema service/new.sql").ends(1, &words);
}

#[test]
fn what_cannot_be_compared_is_refused() {
    let (project, outside) =
        (released(&[]), Project::new(None, &[("1_users.sql", USERS), ("a.rs", QUERY)]));
    outside.run("check --against v1").ends(1, &["needs a repository of git"]);
    project.run("check --against v2").ends(1, &["takes a revision of git", "v2", "fetch"]);
    project.write("new/lib.rs", QUERY);
    project.run("check new --against v1").ends(1, &["there is no v1:new"]);
    let elsewhere = format!("check --against v1 --dir {}", outside.folder.path().display());
    project.run(&elsewhere).ends(1, &["outside of the repository"]);
}

/// Cargo tells the builds of a workspace's packages apart by their paths from its root, and by dates.
#[test]
fn the_compiler_finds_what_lies_outside_and_leaves_todays_build_alone() {
    let package = |name: &str| format!("package = {{ name = '{name}', edition = '2024' }}\n");
    let manifest = package("app")
        + "workspace.exclude = ['inner']\ndependencies.inner.path = 'inner'\ndependencies.outer.path = '../outer'";
    let program = "macro_rules! sql { ($it:expr) => { $it } }
        pub fn f(id: i32) -> u8 { sql!(\"DELETE FROM users WHERE id = {id}\"); inner::OLD + outer::ANY }";
    let both = Project::new(
        None,
        &[("outer/Cargo.toml", &package("outer")), ("outer/src/lib.rs", "pub const ANY: u8 = 0;")],
    );
    let project = Project { folder: tempfile::tempdir_in(&both.folder).unwrap(), url: None };
    project.write("Cargo.toml", &manifest);
    project.write(".gitignore", "target\nCargo.lock");
    project.write("inner/Cargo.toml", &package("inner"));
    project.write("inner/src/lib.rs", "pub const OLD: u8 = 0;");
    project.write("src/lib.rs", program);
    project.write("migrations/1_users.sql", USERS);
    project.commit("v1");

    project.write("inner/src/lib.rs", "pub const NEW: u8 = 0;");
    let cargo_check = |text: &str| {
        project.write("src/lib.rs", text);
        let mut cargo = Command::new(env!("CARGO"));
        cargo
            .args(["check", "--offline"])
            .env("CARGO_BUILD_BUILD_DIR", "target/built")
            .env("CARGO_TARGET_DIR", "target")
            .current_dir(&project.folder);
        Ran::from(cargo.output().unwrap()).ends(0, &[]);
    };
    cargo_check("pub use inner::NEW;");
    let mut check = project.command("check --against v1 --types");
    check.env("CARGO_BUILD_BUILD_DIR", "target/built");
    Ran::from(check.env("CARGO_TARGET_DIR", "target").output().unwrap()).ends(0, &["1 checked"]);
    cargo_check("pub use inner::NEW as SAME;");
}

#[cfg(unix)]
#[test]
fn links_and_submodules_are_those_of_the_revision() {
    let steps = Project::new(None, &[("1_users.sql", USERS)]);
    steps.commit("first");
    let project = Project::new(None, &[("src/lib.rs", QUERY)]);
    project.git("init -q");
    let url = steps.folder.path().display();
    project.git(&format!("-c protocol.file.allow=always submodule add -q {url} db"));
    std::os::unix::fs::symlink("db", project.folder.path().join("migrations")).unwrap();
    std::os::unix::fs::symlink(steps.folder.path(), project.folder.path().join("out")).unwrap();
    project.commit("v1");
    project.write("db/2_title.sql", RENAME);
    let before = Snapshot::of(steps.folder.path(), &[]);
    project.run("check --against v1").ends(1, &["1 failed", "migrations/2_title.sql:1:1"]);
    before.assert_holds();
}
