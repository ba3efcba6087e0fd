//! The layers of the runtime, as `docs/architecture.md` gives them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

const FLOORS: [&[&str]; 9] = [
    &["error"],
    &["value", "config"],
    &["row"],
    &["query"],
    &["client", "observe"],
    &["postgres", "mock"],
    &["hooks"],
    &["migrate"],
    &["testing"],
];

/// The rooms inside a module, from the lowest up.
const ROOMS: [(&str, &[&str]); 2] = [
    ("postgres", &["socket", "statement", "session", "bulk", "pool"]),
    ("migrate", &["report", "folder", "history", "adopt", "run", "verify", "commands"]),
];

/// A module's path from the root of its crate.
type Module = Vec<String>;

/// Each file, with the files whose items it names.
type Imports = BTreeMap<Module, BTreeSet<Module>>;

fn read_files(path: &Path, module: Module, files: &mut BTreeMap<Module, String>) {
    for entry in fs::read_dir(path).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let own = [&module[..], &[name.to_owned()]].concat();
        if path.is_dir() {
            read_files(&path, own, files);
        } else if name != "lib" {
            let code = fs::read_to_string(&path).unwrap();
            files.insert(if name == "mod" { module.clone() } else { own }, code);
        }
    }
}

/// The paths that `text` starts with: one, or several if it has braces. Returns the rest too.
fn paths(mut text: &str, mut prefix: Module) -> (Vec<Module>, &str) {
    loop {
        if let Some(mut rest) = text.strip_prefix('{') {
            let mut all = Vec::new();
            loop {
                let (found, after) = paths(rest.trim_start(), prefix.clone());
                all.extend(found);
                let (_, after) = after.split_at(after.find([',', '}']).unwrap());
                rest = &after[1..];
                if after.starts_with('}') {
                    return (all, rest);
                }
            }
        }
        let (word, rest) =
            text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap());
        match word {
            "crate" => prefix.clear(),
            "super" => drop(prefix.pop()),
            _ => prefix.push(word.to_owned()),
        }
        let Some(rest) = rest.strip_prefix("::") else { return (vec![prefix], rest) };
        text = rest;
    }
}

fn imports(files: &BTreeMap<Module, String>) -> Imports {
    let imports_of = |module: &Module, code: &str| {
        let code = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let code: String =
            code.split_inclusive('\n').filter(|line| !line.trim().starts_with("//")).collect();
        let starts = code.match_indices("crate::").chain(code.match_indices("super::"));
        let named = starts
            .filter(|&(at, _)| !code[..at].ends_with([':', '$']))
            .flat_map(|(at, _)| paths(&code[at..], module.clone()).0);
        let file_of = |path: Module| {
            (1..=path.len())
                .rev()
                .map(|end| path[..end].to_vec())
                .find(|file| files.contains_key(file))
        };
        named.filter_map(file_of).filter(|file| file != module).collect()
    };
    files.iter().map(|(module, code)| (module.clone(), imports_of(module, code))).collect()
}

fn imports_of_runtime() -> Imports {
    let mut files = BTreeMap::new();
    read_files(Path::new("sql-runtime/src"), Vec::new(), &mut files);
    imports(&files)
}

/// The files that are in a circle, or between two.
fn circles(mut imports: Imports) -> Vec<String> {
    loop {
        let left: BTreeSet<Module> = imports.keys().cloned().collect();
        let named: BTreeSet<Module> = imports.values().flatten().cloned().collect();
        imports.retain(|file, imported| named.contains(file) && !imported.is_disjoint(&left));
        if imports.len() == left.len() {
            return left.iter().map(|module| module.join("::")).collect();
        }
    }
}

#[test]
fn a_module_imports_only_from_the_floors_below_it() {
    let floor = |file: &Module| FLOORS.iter().position(|floor| floor.contains(&&*file[0])).unwrap();
    for (file, imported) in imports_of_runtime() {
        for other in imported.iter().filter(|other| other[0] != file[0]) {
            assert!(floor(other) < floor(&file), "{file:?} imports {other:?}");
        }
    }
}

#[test]
fn a_room_imports_only_from_the_rooms_below_it_and_no_files_form_a_circle() {
    for (module, rooms) in ROOMS {
        let mut imports = imports_of_runtime();
        imports.retain(|file, _| file[0] == module && file.len() > 1);
        let room = |file: &Module| {
            let room = rooms.iter().position(|room| file.get(1).is_some_and(|own| own == room));
            room.unwrap_or_else(|| panic!("{file:?} is in no room"))
        };
        for (file, imported) in &imports {
            for other in imported.iter().filter(|other| other[0] == module) {
                assert!(room(other) <= room(file), "{file:?} imports {other:?}");
            }
        }
        assert_eq!(circles(imports), [""; 0]);
    }
}

#[test]
fn a_circle_is_found_however_its_imports_are_written() {
    let files = [
        ("room::a", "use super::b::B;\n"),
        ("room::b", "use crate::room::{\n    c::{C, D},\n    d,\n};\n"),
        ("room::c", "fn f() { crate::room::a::g() }\n"),
        ("room::d", "// See `super::a`.\n"),
    ];
    let file = |(name, code): (&str, &str)| {
        (name.split("::").map(String::from).collect(), code.to_owned())
    };
    assert_eq!(circles(imports(&files.map(file).into())), ["room::a", "room::b", "room::c"]);
}
