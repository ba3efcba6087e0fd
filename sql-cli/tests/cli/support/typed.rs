//! Workspaces that use the real library, and samples whose lines say what is to be found in them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::project::{Project, Ran};

/// Every crate here has these, so that they are compiled once.
pub fn dependencies(root: &Path) -> String {
    let features = ["chrono", "migrate", "mock", "serde_json", "testing", "uuid"];
    format!(
        "[dependencies]
         sqltag = {{ path = {:?}, default-features = false, features = {features:?} }}
         tokio = {{ version = '1', features = ['macros', 'rt-multi-thread'] }}\n",
        root.join("sql-runtime")
    )
}

/// A workspace of two crates, on this repository's versions of their dependencies.
pub fn workspace(files: &[(&str, &str)]) -> Project {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let package = |name: &str| {
        let dependencies = dependencies(root);
        format!(
            "package = {{ name = '{name}', edition = '2024' }}\nfeatures.extra = []\n{dependencies}"
        )
    };
    let others = "models.path = '../models'\nchrono = { version = '*', default-features = false }\nuuid = { version = '*', default-features = false }";
    let project = Project::new(None, &[("models/src/lib.rs", "")]);
    project.write("Cargo.toml", "workspace = { members = ['app', 'models'], resolver = '3' }");
    project.write("Cargo.lock", &fs::read_to_string(root.join("Cargo.lock")).unwrap());
    project.write("models/Cargo.toml", &package("models"));
    project.write("app/Cargo.toml", &(package("app") + others));
    files.iter().for_each(|(path, text)| project.write(path, text));
    project
}

/// Runs cargo or the command, with the target folder that all these workspaces share.
pub fn run(mut command: Command) -> Ran {
    command.env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).join("types"));
    command.env("CARGO_NET_OFFLINE", "true").output().unwrap().into()
}

pub fn check(project: &Project, flags: &str) -> Ran {
    run(project.command(format!("check --types {flags}").trim_end()))
}

/// Asserts that a report has a finding on each line with one of these marks, and no other.
///
/// Each mark comes with the statuses that it allows. Behind a mark, `|` parts the words that the
/// message or the hint must have.
#[track_caller]
pub fn assert_marks(report: &Value, files: &[(&str, &str)], marks: &[(&str, &str)]) {
    let mut expected = BTreeMap::new();
    for &(file, text) in files {
        for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.starts_with("//")) {
            for (mark, statuses) in marks {
                let words = line.split_once(mark).map(|(_, words)| words.replace("\\\"", "\""));
                expected.extend(words.map(|words| ((file, number), (statuses, words))));
            }
        }
    }
    let (mut wrong, mut seen) = (Vec::new(), BTreeSet::new());
    for found in report["diagnostics"].as_array().unwrap() {
        let place = (found["file"].as_str().unwrap(), found["line"].as_u64().unwrap());
        let (status, text) =
            (found["status"].as_str().unwrap(), found["message"].as_str().unwrap());
        let text = format!("{text} {}", found["hint"]);
        let is_expected = |(statuses, words): &(&&str, String)| {
            statuses.contains(status) && words.split('|').all(|word| text.contains(word.trim()))
        };
        if !expected.get(&place).is_some_and(is_expected) {
            wrong.push(format!("{place:?} {status}: {text}"));
        }
        seen.insert(place);
    }
    let missed = expected.iter().filter(|(place, _)| !seen.contains(place));
    wrong.extend(missed.map(|missed| format!("missed {missed:?}")));
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
