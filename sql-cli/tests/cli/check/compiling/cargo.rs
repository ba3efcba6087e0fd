//! `sqltag check --types` with the flags, features and wrappers that people give cargo.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::support::scratch::{FITS, MACRO, MISFITS, Scratch, manifest, query, root, run};

/// A crate with a wrong query in `src/db.rs`.
async fn with_wrong_query() -> Scratch {
    let notes = "const _: &str = include_str!(\"../NOTES.md\");";
    Scratch::new(&[
        ("Cargo.toml", &manifest("")),
        ("NOTES.md", "notes"),
        ("src/lib.rs", &format!("{MACRO}mod db;\n{notes}")),
        ("src/db.rs", &query("bool")),
    ])
    .await
}

#[tokio::test]
async fn the_users_rustflags_hide_nothing() {
    let scratch = with_wrong_query().await;
    let folder = scratch.path("").display().to_string();
    for flags in [
        &format!("--remap-path-prefix={folder}=/build/"),
        "--remap-path-prefix /=/elsewhere/",
        "--verbose",
        "-v",
        "--cap-lints deny -D warnings -A unused",
        "-A warnings",
    ] {
        println!("{flags}");
        run(scratch.command("", "").env("RUSTFLAGS", flags)).ends(1, &[MISFITS]);
    }
}

#[tokio::test]
async fn required_features_are_cargos_to_judge() {
    let targets = "features = { default = ['server'], server = ['db'], db = [], full = ['extra'], extra = [] }
                   bin = [{ name = 'serve', required-features = ['db'] }]
                   example = [{ name = 'demo', required-features = ['extra'] }]";
    let program = |ty| root(ty) + "fn main() {}";
    let scratch = Scratch::new(&[
        ("Cargo.toml", &manifest(targets)),
        ("src/bin/serve.rs", &program("bool")),
        ("examples/demo.rs", &program("bool")),
        ("examples/without_queries.rs", "compile_error!(\"it is never needed\");"),
    ])
    .await;
    scratch.check("", "").ends(1, &["0 checked, 1 failed, 1 unchecked"]);
    scratch.check("", "--features full").ends(1, &["0 checked, 2 failed, 0 unchecked"]);
    scratch.check("", "--no-default-features").ends(0, &["0 checked, 0 failed, 2 unchecked"]);

    scratch.write("examples/without_queries.rs", &program("i32"));
    scratch.check("", "examples/without_queries.rs").ends(0, &[FITS]);
}

#[tokio::test]
async fn what_cargo_refuses_is_shown() {
    let scratch = with_wrong_query().await;
    let ran = scratch.check("", "--features nope").ends(1, &["passes `cargo check`", "nope"]);
    assert!(!ran.stderr.contains("--locked"), "{}", ran.stderr);
}

#[tokio::test]
async fn a_compiled_file_without_an_answer_is_an_error() {
    let scratch = with_wrong_query().await;
    scratch.write("src/lib.rs", &(root("i32") + "mod db;"));
    let cargo = scratch.path("cargo");
    for (filter, file) in [
        ("sed '/argument has type/s/db[.]rs/other.rs/g'", "src/db.rs"),
        ("grep -v 'db[.]rs'", "src/lib.rs"),
    ] {
        scratch.write("cargo", &format!("#!/bin/sh\n{:?} \"$@\" | {filter}", env!("CARGO")));
        fs::set_permissions(&cargo, fs::Permissions::from_mode(0o755)).unwrap();
        run(scratch.command("", "").env("CARGO", &cargo)).ends(1, &[file, "nothing was checked"]);
    }
}

#[tokio::test]
async fn cargo_is_asked_once_about_a_package_that_it_cannot_read() {
    let wrong = "fn f() { sql!(\"SELECT a FROM books\"); sql!(\"SELECT b FROM books\"); }";
    let scratch = Scratch::new(&[("Cargo.toml", "no manifest"), ("src/lib.rs", wrong)]).await;
    let (cargo, calls) = (scratch.path("cargo"), scratch.path("calls"));
    let script = format!("#!/bin/sh\necho $1 >>{calls:?}\nexec {:?} \"$@\"", env!("CARGO"));
    scratch.write("cargo", &script);
    fs::set_permissions(&cargo, fs::Permissions::from_mode(0o755)).unwrap();
    let line = format!("check --message-format json --database-url {}", scratch.database.url());
    let ran = run(scratch.project.command(&line).env("CARGO", &cargo)).ends(1, &[]);
    assert_eq!(ran.stdout.matches("compiler-message").count(), 2);
    assert_eq!(fs::read_to_string(calls).unwrap(), "metadata\n");
}

/// The variables that give sccache a server and a cache of its own. The server ends with this value.
struct Sccache(Vec<(&'static str, String)>);

impl Drop for Sccache {
    fn drop(&mut self) {
        let _ = Command::new("sccache").arg("--stop-server").envs(self.0.clone()).output();
    }
}

#[tokio::test]
#[ignore = "needs sccache"]
async fn sccache_may_wrap_the_compiler() {
    let scratch = with_wrong_query().await;
    let free = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let sccache = Sccache(vec![
        ("SCCACHE_SERVER_PORT", free.port().to_string()),
        ("SCCACHE_DIR", scratch.path("target/sccache").display().to_string()),
        ("SCCACHE_IDLE_TIMEOUT", "120".into()),
        ("RUSTC_WRAPPER", "sccache".into()),
    ]);
    // sccache caches only what is not incremental.
    for incremental in ["false", "true"] {
        for (ty, code, summary) in [("bool", 1, MISFITS), ("i32", 0, FITS), ("bool", 1, MISFITS)] {
            scratch.write("src/db.rs", &query(ty));
            let mut command = scratch.command("", "");
            command.envs(sccache.0.clone()).env("CARGO_BUILD_INCREMENTAL", incremental);
            command.env_remove("CARGO_INCREMENTAL");
            // A shell has no `CARGO`, which cargo gives to its tests.
            run(command.env_remove("CARGO")).ends(code, &[summary]);
        }
    }
}

#[tokio::test]
async fn a_file_may_have_the_name_of_a_crate() {
    let scratch = with_wrong_query().await;
    scratch.write("app", "#!/bin/sh");
    scratch.check("", "").ends(1, &[MISFITS]);
}

#[tokio::test]
async fn a_test_that_does_not_run_by_default_is_checked() {
    let targets = "features = { default = ['db'], db = [] }
                   test = [{ name = 'slow', test = false, required-features = ['db'] }]";
    let scratch = Scratch::new(&[
        ("Cargo.toml", &manifest(targets)),
        ("src/lib.rs", "#[cfg(test)] compile_error!(\"it is never needed\");"),
        ("tests/slow.rs", &root("bool")),
    ])
    .await;
    scratch.check("", "").ends(1, &[MISFITS]);
}

#[tokio::test]
async fn programs_of_one_name_are_told_apart() {
    let package = |name| format!("package = {{ name = '{name}', edition = '2024' }}\n");
    let gated = "features.db = []\ntest = [{ name = 'it', required-features = ['db'] }]";
    let scratch = Scratch::new(&[
        ("Cargo.toml", "workspace = { members = ['a', 'b'], resolver = '3' }"),
        ("a/Cargo.toml", &package("a")),
        ("a/tests/it.rs", &root("bool")),
        ("b/Cargo.toml", &package("b")),
        ("b/src/lib.rs", &root("i32")),
        ("b/tests/it.rs", &root("bool")),
        (".gitignore", "b/tests"),
    ])
    .await;
    scratch.check("", "").ends(1, &["1 checked, 1 failed, 0 unchecked"]);
    scratch.write(".gitignore", "");
    scratch.check("", "").ends(1, &["1 checked, 2 failed, 0 unchecked"]);
    scratch.write("b/Cargo.toml", &(package("b") + gated));
    scratch.check("", "").ends(1, &["1 checked, 1 failed, 1 unchecked"]);
}

#[tokio::test]
async fn a_crate_of_which_nothing_is_asked_is_not_compiled() {
    let scratch = with_wrong_query().await;
    scratch.write("tool/Cargo.toml", &manifest(""));
    let source = "compile_error!(\"only for Windows\"); fn f() { sql!(\"DELETE FROM books\"); }";
    scratch.write("tool/src/lib.rs", source);
    scratch.check("", "").ends(1, &["1 checked, 1 failed, 0 unchecked"]);
}

#[tokio::test]
async fn a_crate_may_have_other_paths_for_the_standard_types() {
    let scratch = with_wrong_query().await;
    scratch.write("src/lib.rs", &format!("#![no_std]\n{MACRO}mod db;"));
    scratch.check("", "").ends(1, &[MISFITS]);

    scratch.write("Cargo.toml", &manifest("dependencies.names.path = 'names'"));
    scratch.write("names/Cargo.toml", "package = { name = 'names', edition = '2024' }");
    scratch.write("names/src/lib.rs", "pub use std::{option::Option, string::String};");
    scratch.write("src/lib.rs", &format!("pub use names::*;\n{MACRO}mod db;"));
    scratch.check("", "").ends(1, &[MISFITS]);
}

#[tokio::test]
async fn a_workspace_has_the_features_that_any_member_turns_on() {
    let package = |name| format!("package = {{ name = '{name}', edition = '2024' }}\n");
    let by_feature = "#[cfg(feature = \"flag\")] type Id = bool;
                      #[cfg(not(feature = \"flag\"))] type Id = i32;";
    let scratch = Scratch::new(&[
        ("Cargo.toml", "workspace = { members = ['cli', 'store'], resolver = '3' }"),
        ("store/Cargo.toml", &(package("store") + "features.flag = []")),
        ("store/src/lib.rs", &(root("Id") + by_feature)),
        ("cli/src/lib.rs", ""),
    ])
    .await;
    let cli = |rest: &str| {
        scratch.write(
            "cli/Cargo.toml",
            &(package("cli") + "dependencies.store.path = '../store'\n" + rest),
        );
    };
    cli("features.full = ['store/flag']");
    scratch.check("", "").ends(0, &[FITS]);
    scratch.check("", "--features full").ends(1, &[MISFITS]);
    cli("dependencies.store.features = ['flag']");
    scratch.check("", "").ends(1, &[MISFITS]);
    scratch.check("", "store").ends(0, &[FITS]);

    // A member without queries that does not compile here is left out, with its features.
    scratch.write("cli/src/lib.rs", "compile_error!(\"only for Windows\");");
    scratch.check("", "").ends(0, &[FITS]);
}
