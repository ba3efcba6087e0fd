//! `sqltag check --types` with the flags, features and wrappers that people give cargo.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::scratch::{FITS, MACRO, MISFITS, Scratch, manifest, query, root, run};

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
