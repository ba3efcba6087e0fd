//! `sqltag check --types` beside another, beside the user's edits, and after one that was killed.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::support::project::Ran;
use crate::support::scratch::{FITS, MACRO, MISFITS, Scratch, manifest, query, root};
use crate::support::snapshot::Snapshot;

/// Says that it has started, and holds cargo up until it may go on.
const BUILD_SCRIPT: &str = r#"fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    std::fs::write("../started", "").unwrap();
    for _ in 0..12_000 {
        if std::path::Path::new("../go").exists() { return }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
}"#;

/// A check of a wrong query, in the middle of its `cargo check`.
async fn held_check() -> (Scratch, Child) {
    let files = [
        ("app/Cargo.toml", &*manifest("")),
        ("app/build.rs", BUILD_SCRIPT),
        ("app/src/lib.rs", &root("bool")),
    ];
    let scratch = Scratch::new(&files).await;
    let mut child = scratch.command("app", "").process_group(0).spawn().unwrap();
    let start = Instant::now();
    while !scratch.path("started").exists() {
        assert!(child.try_wait().unwrap().is_none() && start.elapsed().as_secs() < 120);
        thread::sleep(Duration::from_millis(10));
    }
    (scratch, child)
}

fn finish(child: Child) -> Ran {
    child.wait_with_output().unwrap().into()
}

#[tokio::test]
async fn checks_at_once_each_get_their_own_answer() {
    let by_feature = "#[cfg(feature = \"flag\")] type Id = bool;
                      #[cfg(not(feature = \"flag\"))] type Id = i32;";
    let scratch = Scratch::new(&[
        ("one/Cargo.toml", &manifest("features.flag = []")),
        ("one/src/lib.rs", &format!("{MACRO}{by_feature}\nmod other;\n{}", query("Id"))),
        ("one/src/other.rs", &query("i32")),
        ("two/Cargo.toml", &manifest("")),
        ("two/src/lib.rs", &root("bool")),
    ])
    .await;
    let before = scratch.snapshot();
    let checks = [
        ("one", "", 0, "2 checked, 0 failed, 0 unchecked"),
        ("one", "--features flag", 1, "1 checked, 1 failed, 0 unchecked"),
        ("one", "--features flag src/other.rs", 0, FITS),
        ("two", "", 1, MISFITS),
    ];
    let start = |(folder, flags, code, summary)| {
        (scratch.command(folder, flags).spawn().unwrap(), code, summary)
    };
    let running: Vec<_> = checks.repeat(2).into_iter().map(start).collect();
    for (child, code, summary) in running {
        finish(child).ends(code, &[summary]);
    }
    before.assert_holds();
}

#[tokio::test]
async fn what_the_user_saves_during_a_check_is_kept() {
    let (scratch, first) = held_check().await;
    scratch.write("app/src/lib.rs", &root("i32"));
    scratch.cargo("app", "generate-lockfile");
    let before = Snapshot::of(&scratch.path("app"), &[]);
    let second = scratch.command("app", "").spawn().unwrap();
    scratch.write("go", "");
    finish(first).ends(1, &[MISFITS]);
    finish(second).ends(0, &[FITS]);
    before.assert_holds();
}

#[tokio::test]
async fn a_check_after_one_that_was_killed_is_right() {
    // Without its group, its cargo goes on.
    for group in ["", "-"] {
        let (scratch, mut killed) = held_check().await;
        let target = format!("kill -s KILL -- {group}{}", killed.id());
        assert!(Command::new("sh").args(["-c", &target]).status().unwrap().success());
        killed.wait().unwrap();
        assert!(!scratch.path("app/Cargo.lock").exists());

        scratch.write("app/src/lib.rs", &root("i32"));
        let before = Snapshot::of(&scratch.path("app"), &[]);
        let next = scratch.command("app", "").spawn().unwrap();
        scratch.write("go", "");
        finish(next).ends(0, &[FITS]);
        before.assert_holds();
    }
}

#[tokio::test]
async fn files_that_were_cut_short_are_written_again() {
    let notes = "const _: &str = include_str!(\"../NOTES.md\");";
    let scratch = Scratch::new(&[
        ("app/Cargo.toml", &manifest("")),
        ("app/NOTES.md", "notes"),
        ("app/src/lib.rs", &format!("{}{notes}", root("bool"))),
    ])
    .await;
    scratch.cargo("app", "generate-lockfile");
    scratch.check("app", "").ends(1, &[MISFITS]);
    let (mut folders, mut cut) = (vec![scratch.path("target/sqltag")], 0);
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
                continue;
            }
            // A new file, since the wrapper is the command under test by another name.
            let content = fs::read(&path).unwrap();
            fs::remove_file(&path).unwrap();
            fs::write(&path, &content[..content.len().min(200) / 2]).unwrap();
            cut += 1;
        }
    }
    assert!(cut >= 3);
    scratch.check("app", "").ends(1, &[MISFITS]);
}
