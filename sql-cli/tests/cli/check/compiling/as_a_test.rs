//! `assert_queries`, in a copy of this test program that stands where cargo would have put it.

use std::process::Command;
use std::{env, fs};

use crate::support::scratch::{FITS, MISFITS, Scratch, root, run};

const INNER: &str = "SQLTAG_IS_INNER_TEST";

/// The real thing is in `scripts/test-guide`, which is too slow for each change.
#[tokio::test]
async fn a_test_gives_the_commands_report_and_leaves_the_build_fresh() {
    if env::var_os(INNER).is_some() {
        return sqltag_check::assert_queries();
    }
    let package = |name| format!("package = {{ name = '{name}', edition = '2024' }}");
    let watching = "fn main() { println!(\"cargo::rerun-if-env-changed=CARGO_PKG_NAME\"); }";
    let scratch = Scratch::new(&[
        (
            "Cargo.toml",
            "workspace = { members = ['app', 'db'], exclude = ['other'], resolver = '3' }",
        ),
        ("sqltag.toml", "check.schema = 'schema.sql'"),
        ("schema.sql", "CREATE TABLE books (id int)"),
        ("app/Cargo.toml", &package("app")),
        ("app/src/lib.rs", ""),
        ("db/Cargo.toml", &(package("db") + "\ndependencies.other.path = '../other'")),
        ("db/src/lib.rs", &root("i32")),
        ("other/Cargo.toml", &package("other")),
        ("other/build.rs", watching),
        ("other/src/lib.rs", ""),
    ])
    .await;
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["check", "--target-dir", "target"]).current_dir(scratch.path(""));
    cargo.env_remove("CARGO_PKG_NAME").env_remove("CARGO_BUILD_BUILD_DIR");
    run(&mut cargo).ends(0, &["other"]);
    let program = scratch.path("target/debug/deps/queries");
    // Another thread's child would inherit a handle that writes to it, and keep it from being run.
    run(Command::new("cp").arg(env::current_exe().unwrap()).arg(&program)).ends(0, &[]);
    let test = || {
        let mut command = Command::new(&program);
        command
            .args(["as_a_test::", "--nocapture"])
            .current_dir(scratch.path("app"))
            .env(INNER, "1");
        command.env("CARGO_MANIFEST_DIR", scratch.path("app")).env("CARGO_PKG_NAME", "app");
        run(command.env("CARGO_TARGET_DIR", "target").env_remove("CARGO_BUILD_BUILD_DIR"))
    };

    let before = scratch.snapshot().without_open();
    test().ends(0, &[FITS, "1 passed"]);
    before.assert_holds();
    assert!(!run(&mut cargo).ends(0, &[]).stderr.contains(" v0."));

    scratch.write("db/src/lib.rs", &root("bool"));
    let mut command =
        scratch.project.command(&format!("check --types {}", scratch.path("").display()));
    let by_command = run(command.current_dir(scratch.path("app"))).ends(1, &[MISFITS]);
    test().ends(101, &["has failed", &by_command.stderr, MISFITS]);

    scratch.write("db/src/lib.rs", &(root("i32") + "// sqltag: skip\n"));
    test().ends(0, &["warning: this comment accepts nothing", FITS]);
    scratch.write("sqltag.toml", "check = { schema = 'schema.sql', strict = true }");
    test().ends(101, &["error: this comment accepts nothing"]);
    fs::remove_file(scratch.path("schema.sql")).unwrap();
    test().ends(101, &["could not be checked", "no file"]);
}
