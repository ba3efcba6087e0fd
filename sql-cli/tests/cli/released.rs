//! The command line as it was released. An addition passes, and a removal or a change does not.

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};

use crate::project::{Project, Ran};

/// Each command with what it requires, and what else it takes.
const COMMANDS: [(&str, &[&str]); 12] = [
    ("migrate make a", &[]),
    (
        "migrate latest",
        &[
            "--to a",
            "--to=1.0",
            "--init",
            "--force",
            "--dry-run",
            "--atomic",
            "--to a --init --force --dry-run --atomic",
        ],
    ),
    ("migrate up", &["a"]),
    ("migrate down", &["a"]),
    ("migrate rollback", &["--all", "--to a", "--to=1.0"]),
    ("migrate status", &["--json"]),
    ("migrate health", &[]),
    ("migrate init", &["--only a", "--skip a", "--only=a --only=b --skip=c --skip=d"]),
    ("migrate reset", &["--yes"]),
    ("migrate repair", &["a", "a --applied", "a --pending", "--applied a", "--pending a"]),
    ("migrate adopt", &[]),
    ("check", &[".", "lib.rs", "--json", "--deny-unchecked", "--json --deny-unchecked ."]),
];

const GLOBAL_FLAGS: [&str; 8] = [
    "--database-url a",
    "--dir a",
    "--config sqltag.toml",
    "--table a.b",
    "--current-version 1.0",
    "--lock-timeout 5",
    "--verbose",
    "-v",
];

/// The settings file is broken, so a line that is understood ends there, before it can connect.
#[track_caller]
fn assert_understood(line: &str) {
    println!("sqltag {line}");
    let project = Project::new(None, &[("sqltag.toml", "="), ("lib.rs", "")]);
    project.run(line).ends(1, &["sqltag.toml:1:"]);
}

#[test]
fn every_command_takes_its_arguments_and_flags() {
    for (command, endings) in COMMANDS {
        assert_understood(command);
        for ending in endings {
            assert_understood(&format!("{command} {ending}"));
        }
    }
}

#[test]
fn every_global_flag_goes_before_and_after_every_command() {
    for (command, _) in COMMANDS {
        for flag in GLOBAL_FLAGS {
            assert_understood(&format!("{flag} {command}"));
            assert_understood(&format!("{command} {flag}"));
        }
    }
}

#[test]
fn every_command_has_help_and_a_version() {
    let project = Project::new(None, &[]);
    let commands = COMMANDS.map(|(command, _)| command);
    for command in ["", "migrate"].into_iter().chain(commands) {
        let run = |flag| project.run(format!("{command} {flag}").trim_start());
        run("--help").ends(0, &["Usage:"]);
        run("-h").ends(0, &["Usage:"]);
        run("--version").ends(0, &["sqltag", env!("CARGO_PKG_VERSION")]);
        run("-V").ends(0, &["sqltag", env!("CARGO_PKG_VERSION")]);
    }
    for line in ["help", "help check", "help migrate latest", "migrate help latest"] {
        project.run(line).ends(0, &["Usage:"]);
    }
}

#[test]
fn a_wrong_command_line_exits_with_2() {
    let project = Project::new(None, &[]);
    for line in [
        "nonsense",
        "migrate nonsense",
        "migrate status --nonsense",
        "migrate make",
        "migrate latest --to",
        "migrate latest --lock-timeout nonsense",
        "migrate rollback --all --to a",
        "migrate repair a --applied --pending",
    ] {
        project.run(line).ends(2, &[]);
    }
}

#[tokio::test]
async fn migrate_exits_with_the_code_of_each_outcome() -> Result<()> {
    let server = TestServer::start().await?;
    let url = format!("{}?dbname=app", server.url());
    let project = Project::new(Some(&url), &[("migrations/1_a.sql", "")]);
    project.run("migrate health").ends(3, &[]);
    project.run("migrate latest --init").ends(0, &[]);
    project.run("migrate health").ends(0, &[]);

    project.write("migrations/2_b.sql", "SELECT 1 / 0");
    project.run("migrate health").ends(4, &[]);
    project.run("migrate status").ends(0, &[]);
    project.run("migrate latest").ends(1, &[]);

    project.write("migrations/1_a.sql", "SELECT 1");
    project.run("migrate health").ends(5, &[]);
    project.run("migrate status").ends(0, &[]);

    let _lock = hold_the_lock(&Pool::connect(&url).await?).await?;
    project.run("migrate health").ends(6, &[]);

    server.stop().await?;
    project.run("migrate health").ends(7, &[]);
    project.run("migrate status").ends(1, &[]);
    Ok(())
}

/// Takes the lock as a runner of the first release does.
pub async fn hold_the_lock(pool: &Pool) -> Result<Transaction> {
    let tx = pool.begin(TransactionOptions::new()).await?;
    // The server lets go in the end, so a runner that waits too long fails its test and never hangs.
    tx.execute(sql!("SET LOCAL idle_in_transaction_session_timeout = '60s'")).await?;
    tx.execute(sql!("SELECT pg_advisory_xact_lock({0x7371_6c74_6167_i64})")).await?;
    Ok(tx)
}

#[tokio::test]
async fn check_exits_with_the_code_of_each_outcome_and_keeps_its_json() -> Result<()> {
    let test = TestDb::new().await?;
    let check = |body: &str, flags: &str| {
        let source = format!("fn f(part: SqlQuery) {{\n{body};\n}}");
        let project = Project::new(None, &[("lib.rs", &source)]);
        project.run(format!("check --database-url {} {flags}", test.url()).trim_end())
    };
    let unchecked = r#"sql!("SELECT {..part}")"#;
    check(r#"sql!("SELECT 1")"#, "--deny-unchecked").ends(0, &[]);
    check(unchecked, "").ends(0, &[]);
    check(unchecked, "--deny-unchecked").ends(1, &[]);
    check(&format!("// sqltag: skip\n{unchecked}"), "--deny-unchecked").ends(0, &[]);

    let report = check(r#"sql!("SELECT relnam FROM pg_class")"#, "--json").ends(1, &[]).json();
    assert_eq!([&report["checked"], &report["failed"], &report["unchecked"]], [0, 1, 0]);
    let found = &report["diagnostics"][0];
    assert_eq!([&found["status"], &found["code"]], ["failed", "42703"]);
    assert_eq!([&found["line"], &found["column"]], [2, 14]);
    for key in ["file", "message", "hint"] {
        assert!(found[key].is_string(), "no `{key}` in {found}");
    }
    Ok(())
}

#[tokio::test]
async fn each_setting_has_its_flag_and_its_variable() -> Result<()> {
    let test = TestDb::new().await?;
    let files = [("migrations/1_a.sql", ""), ("migrations/2_b.sql", "")];
    let project = Project::new(Some(test.url()), &files);
    project.write("other/3_c.sql", "");
    project.write("other.toml", "dir = 'other'");
    let by_both = |line: &str, flag: &str, variable: &str, value: &str| {
        let by_variable = project.command(line).env(variable, value).output().unwrap();
        [project.run(&format!("{line} {flag} {value}")), Ran::from(by_variable)]
    };

    for ran in by_both("migrate status", "--dir", "SQLTAG_DIR", "other") {
        ran.ends(0, &["3_c"]);
    }
    for ran in by_both("migrate status", "--config", "SQLTAG_CONFIG", "other.toml") {
        ran.ends(0, &["3_c"]);
    }
    project.run("migrate up").ends(0, &["1_a"]);
    project.run("migrate health").ends(4, &[]);
    for ran in by_both("migrate health", "--current-version", "SQLTAG_CURRENT_VERSION", "1") {
        ran.ends(0, &[]);
    }
    for ran in by_both("migrate health", "--table", "SQLTAG_TABLE", "other") {
        ran.ends(3, &[]);
    }
    let _lock = hold_the_lock(test.pool()).await?;
    for ran in by_both("migrate latest", "--lock-timeout", "SQLTAG_LOCK_TIMEOUT", "0") {
        ran.ends(1, &["still held"]);
    }
    Ok(())
}
