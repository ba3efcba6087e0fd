//! Holds every crate to the layers that `docs/architecture.md` gives it.

mod circles;
mod imports;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use self::circles::circles;
use self::imports::{Crate, Module};

/// Each crate, by the folder of its source.
fn crates() -> BTreeMap<String, Crate> {
    let names = fs::read_dir(".").unwrap().map(|it| it.unwrap().file_name().into_string().unwrap());
    let folders = names.filter(|name| name.starts_with("sql-")).map(|name| name + "/src");
    let parse = |folder: &str| {
        Crate::parse(&|module| {
            let path = Path::new(folder).join(module.join("/"));
            let files = ["mod.rs", "lib.rs", "main.rs"].map(|name| path.join(name));
            let mut files = files.into_iter().chain([path.with_extension("rs")]);
            files.find_map(|file| fs::read_to_string(file).ok()).expect("a module has no file")
        })
    };
    folders.map(|folder| (folder.clone(), parse(&folder))).collect()
}

/// For each table whose heading is a folder, the row of each module, counted from the top.
fn tables() -> BTreeMap<String, BTreeMap<String, usize>> {
    let page = fs::read_to_string("docs/architecture.md").unwrap();
    let mut tables = BTreeMap::new();
    let mut lines = page.lines();
    while let Some(heading) = lines.find(|line| line.starts_with("| In `")) {
        let rows = lines.by_ref().skip(1).take_while(|line| line.starts_with('|'));
        let modules = rows.enumerate().flat_map(|(row, line)| {
            let names = line.split('|').nth(1).unwrap().split('`').skip(1).step_by(2);
            names.map(move |name| (name.to_owned(), row))
        });
        tables.insert(heading.split('`').nth(1).unwrap().to_owned(), modules.collect());
    }
    tables
}

#[test]
fn a_module_imports_only_from_the_layers_below_it() {
    let mut tables = tables();
    for (source, code) in crates() {
        assert!(tables.contains_key(&source), "there is no table for {source}");
        let imports = code.imports();
        assert!(imports.len() > 1, "{source} has not been read");
        for (folder, rows) in tables.extract_if(.., |folder, _| folder.starts_with(&source)) {
            let parent: Module = folder.split('/').skip(2).map(Into::into).collect();
            let name = |module: &Module| module.strip_prefix(&parent[..])?.first().cloned();
            let modules: BTreeSet<_> = code.files().into_iter().filter_map(name).collect();
            assert_eq!(modules, rows.keys().cloned().collect(), "the table of {folder}");
            for import in &imports {
                if let Some((from, to)) = name(&import.from).zip(name(&import.to)) {
                    assert!(from == to || rows[&from] < rows[&to], "in {source}: {import:?}");
                }
            }
        }
    }
    assert!(tables.is_empty(), "these are in no crate: {:?}", tables.keys());
}

#[test]
fn no_files_and_no_folders_import_each_other_in_a_circle() {
    for (source, code) in crates() {
        assert_eq!(circles(&code.imports()), [""; 0], "in {source}");
    }
}

#[test]
fn each_file_that_the_page_names_is_there() {
    let mut paths = Vec::new();
    for (source, code) in crates() {
        for module in code.files() {
            let path = format!("/{source}/{}", module.join("/"));
            paths.extend([".rs", "/mod.rs"].map(|end| format!("{path}{end}")));
        }
    }
    paths.retain(|path| Path::new(&path[1..]).exists());
    let page = fs::read_to_string("docs/architecture.md").unwrap();
    let names = page.split('`').skip(1).step_by(2);
    let files: Vec<_> = names.filter(|name| name.ends_with(".rs")).collect();
    assert!(files.len() > 1, "the page has not been read");
    for file in files {
        assert!(paths.iter().any(|path| path.ends_with(&format!("/{file}"))), "no file is {file}");
    }
}

fn circles_in(files: &[(&str, &str)]) -> Vec<String> {
    let text = |module: &Module| files.iter().find(|(name, _)| *name == module.join("::"));
    circles(&Crate::parse(&|module| text(module).unwrap().1.into()).imports())
}

#[test]
fn a_circle_is_found_however_its_imports_are_written() {
    let root =
        "mod a; mod b; pub use self::a::A as Renamed; pub mod prelude { pub use crate::a::*; }";
    for import in [
        "use super::a::A;",
        "use crate::{a::{self}}; fn f(_: a::A) {}",
        "use crate::Renamed;",
        "use crate::prelude::*; fn f(_: A) {}",
        "fn f() { use crate::a::{A}; }",
        "macro_rules! m { () => { $crate::Renamed } }",
        "mod inner { fn f(_: super::super::a::A) {} }",
    ] {
        let b = format!("pub struct B; {import}");
        let found = circles_in(&[("", root), ("a", "pub struct A(crate::b::B);"), ("b", &b)]);
        assert_eq!(found, ["a -> b::B", "b -> a::A"], "{import}");
    }
}

#[test]
fn a_circle_of_folders_is_one_though_no_files_form_it() {
    let found = circles_in(&[
        ("", "mod a; mod b;"),
        ("a", "pub mod low; pub mod high;"),
        ("a::low", "pub struct Low;"),
        ("a::high", "use crate::b::B;"),
        ("b", "pub struct B(crate::a::low::Low);"),
    ]);
    assert_eq!(found, ["a::high -> b::B", "b -> a::low::Low"]);
}

#[test]
fn a_comment_a_unit_test_and_a_re_export_are_no_imports() {
    let b = "/// See [`crate::a::A`].\npub struct B; pub use crate::a::A; mod tests { use crate::a::A; }";
    let files = [("", "mod a; mod b;"), ("a", "pub struct A(crate::b::B);"), ("b", b)];
    assert_eq!(circles_in(&files), [""; 0]);
}
