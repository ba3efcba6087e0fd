//! The layers of the runtime, as `docs/architecture.md` gives them.

use std::fs;
use std::path::Path;

const FLOORS: [&[&str]; 8] = [
    &["error"],
    &["value", "config"],
    &["row"],
    &["query"],
    &["client", "observe"],
    &["postgres", "hooks", "mock"],
    &["migrate"],
    &["testing"],
];

fn code_of(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code_of(&entry.unwrap().path())).collect(),
        Err(_) => {
            let text = fs::read_to_string(if path.exists() {
                path.into()
            } else {
                path.with_extension("rs")
            });
            text.unwrap().lines().filter(|line| !line.trim().starts_with("//")).collect()
        }
    }
}

#[test]
fn a_module_imports_only_from_the_floors_below_it() {
    for (floor, modules) in FLOORS.iter().enumerate() {
        for module in *modules {
            let code = code_of(&Path::new("sql-runtime/src").join(module));
            for other in FLOORS[floor..].concat().iter().filter(|other| *other != module) {
                assert!(!code.contains(&format!("crate::{other}::")), "{module} imports {other}");
            }
        }
    }
}
