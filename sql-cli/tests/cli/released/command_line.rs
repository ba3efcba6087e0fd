//! The command line as it was released. An addition passes, and a removal or a change does not.

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};

use crate::support::project::{Project, Ran};

/// Each command with what it requires, and what else it takes.
const COMMANDS: [(&str, &[&str]); 16] = [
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
    ("migrate adopt --from a.b", &[]),
    ("migrate baseline a", &[]),
    ("migrate verify", &[]),
    ("check --message-format json", &[".", "--deny-unchecked"]),
];

const GLOBAL_FLAGS: [&str; 12] = [
    "--database-url a",
    "--dir a",
    "--config sqltag.toml",
    "--table a.b",
    "--current-version 1.0",
    "--lock-timeout 5",
    "--verbose",
    "-v",
    "--wait 5",
    "--wait 0.5",
    "--table-lock-timeout 5",
    "--table-lock-timeout 0.5",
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
        "migrate adopt --from",
        "migrate baseline",
        "migrate latest --wait nonsense",
        "migrate latest --table-lock-timeout nonsense",
        "check --message-format nonsense",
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

/// The path does not exist, so a line that is understood ends there, before it can compile.
#[test]
fn check_takes_types_and_the_flags_of_cargo() {
    let project = Project::new(None, &[]);
    for flags in [
        "--message-format human",
        "--types",
        "--types --json --deny-unchecked -v",
        "--types --message-format json",
        "--types --features a",
        "--types --features a,b --features=c",
        "--types --all-features",
        "--types --no-default-features --features a",
    ] {
        project.run(&format!("check {flags} nowhere")).ends(1, &["nowhere"]);
    }
}

#[tokio::test]
async fn adopt_baseline_and_verify_exit_with_the_code_of_each_outcome() -> Result<()> {
    let test = TestDb::new().await?;
    let files = [
        ("migrations/1_a.up.sql", "CREATE TABLE a ()"),
        ("migrations/1_a.down.sql", "DROP TABLE a"),
    ];
    let project = Project::new(Some(test.url()), &files);
    let verify = format!("migrate verify --database-url {}", test.url());
    project.run(&verify).ends(0, &[]);
    project.write("migrations/1_a.down.sql", "SELECT 1");
    project.run(&verify).ends(1, &["1_a"]);

    project.run("migrate baseline 1_a").ends(1, &[]);
    test.pool().execute(sql!("CREATE TABLE done AS SELECT '1'::varchar AS version")).await?;
    project.run("migrate baseline 2_b").ends(1, &[]);
    project.run("migrate baseline 1_a --table by_hand").ends(0, &["1_a"]);
    project.run("migrate health --table by_hand").ends(0, &[]);

    project.run("migrate adopt --from other").ends(1, &[]);
    project.run("migrate adopt --from done").ends(0, &["1_a"]);
    project.run("migrate health").ends(0, &[]);
    Ok(())
}

#[test]
fn verify_needs_no_server_and_ignores_that_of_the_environment() {
    let project = Project::new(Some("no URL at all"), &[("migrations/1_a.sql", "")]);
    project.run("migrate verify").ends(0, &[]);
}

#[tokio::test]
async fn each_wait_has_its_flag_and_its_variable_in_seconds() -> Result<()> {
    let server = TestServer::start().await?;
    let files = [("migrations/1_a.sql", "ALTER TABLE t ADD n int")];
    let project = Project::new(Some(server.url()), &files);
    let by_both = |line: &str, flag: &str, variable: &str| {
        let by_variable = project.command(line).env(variable, "0.2").output().unwrap();
        [project.run(&format!("{line} {flag} 0.2")), Ran::from(by_variable)]
    };

    let pool = Pool::connect(server.url()).await?;
    pool.execute(sql!("CREATE TABLE t ()")).await?;
    let reader = pool.begin(TransactionOptions::new()).await?;
    // A runner that does not give way gets the table in the end, and so fails the test.
    reader.execute(sql!("SET LOCAL idle_in_transaction_session_timeout = '60s'")).await?;
    reader.execute(sql!("TABLE t")).await?;
    let line = "migrate latest --lock-timeout 0";
    for ran in by_both(line, "--table-lock-timeout", "SQLTAG_TABLE_LOCK_TIMEOUT") {
        ran.ends(1, &["lock timeout"]);
    }

    server.stop().await?;
    for ran in by_both("migrate health", "--wait", "SQLTAG_WAIT") {
        ran.ends(7, &["still not ready"]);
    }
    Ok(())
}

#[test]
fn each_form_of_a_line_of_dot_env_keeps_its_meaning() {
    for (lines, folder) in [
        ("SQLTAG_DIR=a\nSQLTAG_DIR=b", "a"),
        ("export SQLTAG_DIR=\"a b\" # a remark", "a b"),
        ("PART=a\nSQLTAG_DIR=$PART/${PART}", "a/a"),
        ("SQLTAG_DIR=${SQLTAG_NOT_SET:-a}", "a"),
        ("SQLTAG_DIR='$PART'", "$PART"),
        ("a line of another program\nSQLTAG_DIR=a", "a"),
    ] {
        let project = Project::new(None, &[(".env", lines)]);
        project.run("migrate make x").ends(0, &[]);
        assert!(project.folder.path().join(folder).is_dir(), "{lines}");
    }
}
