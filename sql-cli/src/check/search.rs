//! Finds the Rust files that a path stands for.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use ignore::WalkBuilder;
use sqltag::Result;

use super::modules::Modules;
use crate::files::{invalid, real};

pub struct RustFile {
    pub path: PathBuf,
    /// The folder of the package that compiles it.
    pub package: Option<PathBuf>,
}

/// One file, or those of a folder together with the modules that they have elsewhere. What git
/// ignores and cargo builds is left out, and a file with several names is there once.
///
/// `crates` are the roots of more crates that count as a part of `root`.
pub fn under(root: &Path, crates: Vec<RustFile>, modules: &mut Modules) -> Result<Vec<RustFile>> {
    let mut found = walk(root, &[])?;
    found.extend(crates);
    if found.is_empty() {
        return Err(invalid(format!("there is no Rust file under {}", root.display())));
    }
    keep_one_name(&mut found);
    let mut packages = packages_of_modules(&found, modules);
    for file in &mut found {
        let users = packages.remove(&real(&file.path)).unwrap_or_default();
        if !users.contains(&file.package) {
            file.package = users.into_iter().next().unwrap_or(file.package.take());
        }
    }
    if root.is_dir() {
        let root = real(root);
        let is_ignored = |file: &Path| file.starts_with(&root) && is_rust(file);
        for (file, mut users) in packages.into_iter().filter(|(file, _)| !is_ignored(file)) {
            found.push(RustFile { path: shown(&file), package: users.swap_remove(0) });
        }
    }
    Ok(found)
}

/// `above` has the real paths of the walks that have led here, since links may form a circle.
fn walk(root: &Path, above: &[PathBuf]) -> Result<Vec<RustFile>> {
    if above.contains(&real(root)) {
        return Ok(Vec::new());
    }
    let above = [above, &[real(root)]].concat();
    let mut walk = WalkBuilder::new(root);
    walk.require_git(false).sort_by_file_name(Ord::cmp);
    walk.filter_entry(|entry| !entry.path().join("CACHEDIR.TAG").exists());
    let mut found = Vec::new();
    for entry in walk.build() {
        let entry =
            entry.map_err(|error| invalid(format!("cannot read {}: {error}", root.display())))?;
        let path = entry.path().strip_prefix(".").unwrap_or(entry.path());
        if is_rust(path) && path.is_file() {
            found.push(RustFile { path: path.into(), package: package_at(path) });
        } else if entry.depth() > 0 && entry.path_is_symlink() && holds_crates(path) {
            found.extend(self::walk(path, &above)?);
        }
    }
    Ok(found)
}

/// Whether cargo looks for crates in it. Any other linked folder is entered only where a module leads.
fn holds_crates(folder: &Path) -> bool {
    ["src", "tests", "examples", "benches"].iter().any(|name| folder.ends_with(name))
        && folder.is_dir()
        && folder.with_file_name("Cargo.toml").is_file()
}

/// Of the names of one file, keeps that in the innermost package, and then the one that is no link.
fn keep_one_name(files: &mut Vec<RustFile>) {
    let depth = |file: &RustFile| file.package.as_ref().map(|it| real(it).components().count());
    files.sort_by_cached_key(|file| (Reverse(depth(file)), file.path.is_symlink()));
    let mut seen = HashSet::new();
    files.retain(|file| seen.insert(real(&file.path)));
    files.sort_by(|a, b| a.path.cmp(&b.path));
}

/// For each file that these lead to, the packages that do so. A module need not lie in its package.
fn packages_of_modules(
    files: &[RustFile],
    modules: &mut Modules,
) -> BTreeMap<PathBuf, Vec<Option<PathBuf>>> {
    let mut reached = Vec::new();
    for file in files {
        let package = file.package.clone().unwrap_or_default();
        let all = modules.reached_from(&file.path, &package).into_iter().skip(1);
        reached.push((file, Vec::from_iter(all.map(|module| module.real))));
    }
    let named: HashSet<_> = reached.iter().flat_map(|(_, modules)| modules).collect();
    let mut packages: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (root, modules) in reached.iter().filter(|(file, _)| !named.contains(&real(&file.path))) {
        for module in modules {
            packages.entry(module.clone()).or_default().push(root.package.clone());
        }
    }
    packages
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

/// An absolute path, from the current folder if it lies in that.
pub fn shown(path: &Path) -> PathBuf {
    path.strip_prefix(real(Path::new(""))).unwrap_or(path).into()
}
