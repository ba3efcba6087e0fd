//! Finds the Rust files that a path stands for.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use ignore::{Walk, WalkBuilder};
use sqltag::Result;

use super::files::{self, invalid, real};
use super::modules::Modules;

#[derive(Clone, Default)]
pub struct RustFile {
    /// Several if there are symlinks to the file. The first is shown in messages.
    pub names: Vec<PathBuf>,
    /// The folders of the packages that compile it.
    pub packages: Vec<PathBuf>,
}

impl RustFile {
    pub fn new(path: PathBuf, package: &Path) -> Self {
        Self { names: vec![path], packages: vec![package.into()] }
    }

    pub fn path(&self) -> &Path {
        self.names.first().map_or(Path::new(""), PathBuf::as_path)
    }
}

/// One file, or those of a folder together with the modules that they have elsewhere. What git
/// ignores and cargo builds is left out.
///
/// `crates` are the roots of more crates that count as a part of `root`.
pub fn under(root: &Path, crates: Vec<RustFile>, modules: &mut Modules) -> Result<Vec<RustFile>> {
    let mut walked = walk(root, &[])?;
    walked.extend(crates);
    if walked.is_empty() {
        return Err(invalid(format!(
            "there is no Rust file under {}: name a folder or a `.rs` file that git does not ignore",
            root.display()
        )));
    }
    let mut packages = packages_by_file(&walked, modules);
    walked.sort_by_key(|file| file.path().is_symlink());
    let mut found: BTreeMap<PathBuf, RustFile> = BTreeMap::new();
    for RustFile { names, packages: nearest } in walked {
        let path = real(&names[0]);
        let packages = packages.remove(&path).unwrap_or(nearest);
        found.entry(path).or_insert(RustFile { names: Vec::new(), packages }).names.extend(names);
    }
    if root.is_dir() {
        let root = real(root);
        let is_ignored = |file: &Path| file.starts_with(&root) && is_rust(file);
        for (path, packages) in packages.into_iter().filter(|(path, _)| !is_ignored(path)) {
            found.insert(path.clone(), RustFile { names: vec![shown(&path)], packages });
        }
    }
    Ok(found.into_values().collect())
}

/// `above` has the real paths of the walks that have led here, since links may form a circle.
fn walk(root: &Path, above: &[PathBuf]) -> Result<Vec<RustFile>> {
    if above.contains(&real(root)) {
        return Ok(Vec::new());
    }
    let above = [above, &[real(root)]].concat();
    let mut found = Vec::new();
    for entry in entries(root) {
        let entry =
            entry.map_err(|error| invalid(format!("cannot read {}: {error}", root.display())))?;
        let path = entry.path().strip_prefix(".").unwrap_or(entry.path());
        if is_rust(path) && path.is_file() {
            found.push(RustFile {
                names: vec![path.into()],
                packages: Vec::from_iter(package_at(path)),
            });
        } else if entry.depth() > 0 && entry.path_is_symlink() && holds_crates(path) {
            found.extend(walk(path, &above)?);
        }
    }
    Ok(found)
}

fn entries(root: &Path) -> Walk {
    let mut walk = WalkBuilder::new(root);
    walk.require_git(false).sort_by_file_name(Ord::cmp);
    walk.filter_entry(|entry| !entry.path().join("CACHEDIR.TAG").exists()).build()
}

/// All that is in the folder of a file, or below it, and that git does not ignore.
pub fn files_beside(file: &Path) -> BTreeSet<PathBuf> {
    entries(&file.with_file_name("")).flatten().map(|entry| entry.into_path()).collect()
}

/// Whether cargo looks for crates in this folder. Any other symlinked folder is entered only if a
/// module is in it.
fn holds_crates(folder: &Path) -> bool {
    ["src", "tests", "examples", "benches"].iter().any(|name| folder.ends_with(name))
        && folder.is_dir()
        && folder.with_file_name("Cargo.toml").is_file()
}

/// The packages that compile each of these files and their modules, by real path. A module may lie
/// outside its package's folder.
fn packages_by_file(files: &[RustFile], modules: &mut Modules) -> BTreeMap<PathBuf, Vec<PathBuf>> {
    let mut reached = Vec::new();
    for file in files {
        let package = file.packages.first().cloned().unwrap_or_default();
        reached.push((file, modules.reached_from(file.path(), &package)));
    }
    let named: HashSet<_> =
        reached.iter().flat_map(|(_, all)| all.iter().skip(1)).map(|it| &it.real).collect();
    let mut by_file: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (root, all) in reached.iter().filter(|(file, _)| !named.contains(&real(file.path()))) {
        for module in all {
            by_file.entry(module.real.clone()).or_default().extend(root.packages.iter().cloned());
        }
    }
    for (file, packages) in by_file.iter_mut().filter(|(_, packages)| packages.len() > 1) {
        let mut seen = HashSet::new();
        packages.retain(|package| seen.insert(real(package)));
        if packages.len() > 1 {
            packages.retain(|package| has_package(package));
            packages.sort_by_key(|package| !file.starts_with(real(package)));
        }
    }
    by_file
}

/// Whether the folder's manifest has a `[package]`, which a workspace's manifest may lack.
fn has_package(folder: &Path) -> bool {
    let manifest = files::read(&folder.join("Cargo.toml")).ok().flatten().unwrap_or_default();
    manifest.parse::<toml::Table>().is_ok_and(|manifest| manifest.contains_key("package"))
}

fn is_rust(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "rs")
}

/// The folder of the nearest `Cargo.toml` at or above a path.
pub fn package_at(path: &Path) -> Option<PathBuf> {
    let has_manifest = |folder: &&Path| folder.join("Cargo.toml").is_file();
    // What stands before a `..` is not above the path.
    let is_above = |folder: &&Path| !path.strip_prefix(folder).is_ok_and(|it| it.starts_with(".."));
    let nearest = path.ancestors().take_while(is_above).find(has_manifest).map(Path::to_owned);
    nearest.or_else(|| real(path).ancestors().find(has_manifest).map(Path::to_owned))
}

/// The path for messages: relative to the current folder if it lies inside, otherwise absolute.
pub fn shown(path: &Path) -> PathBuf {
    path.strip_prefix(real(Path::new(""))).unwrap_or(path).into()
}
