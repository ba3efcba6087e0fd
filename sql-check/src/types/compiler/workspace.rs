//! What cargo knows of a workspace.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use sqltag::Result;

use super::cargo;
use crate::source::files::{invalid, real};
use crate::source::search::{RustFile, shown};

#[derive(Deserialize)]
pub struct Workspace {
    pub workspace_root: PathBuf,
    pub target_directory: PathBuf,
    pub packages: Vec<Package>,
    /// The ids of the packages that `cargo check` takes at the root.
    pub workspace_default_members: Vec<String>,
}

#[derive(Deserialize)]
pub struct Package {
    pub id: String,
    pub manifest_path: PathBuf,
    pub targets: Vec<Target>,
    pub(super) dependencies: Vec<Dependency>,
    pub(super) features: BTreeMap<String, Vec<String>>,
}

#[derive(Deserialize)]
pub(super) struct Dependency {
    pub name: String,
    pub rename: Option<String>,
    pub path: Option<PathBuf>,
    /// `dev` or `build`, and `None` for an ordinary one.
    pub kind: Option<String>,
    pub optional: bool,
    pub features: Vec<String>,
}

/// A library of the workspace, as one package sees it.
pub struct Library {
    /// What that package's code calls it.
    pub name: String,
    /// What the compiler calls it.
    pub crate_name: String,
    /// The real path of its folder.
    pub package: PathBuf,
    /// Its `lib.rs`, as cargo names that.
    pub root: PathBuf,
}

/// One crate of a package.
#[derive(Deserialize, Serialize)]
pub struct Target {
    pub name: String,
    pub kind: Vec<String>,
    pub src_path: PathBuf,
    /// Only printed: `--message-format json` has this list even where cargo leaves it out.
    #[serde(default, rename = "required-features")]
    required_features: Vec<String>,
    #[serde(flatten)]
    rest: serde_json::Map<String, serde_json::Value>,
}

/// What cargo has answered, by the real path of each root and each member.
#[derive(Default, Clone)]
pub struct Workspaces(HashMap<PathBuf, Result<Rc<Workspace>>>);

impl Workspaces {
    /// That of the manifest in this folder.
    pub fn of(&mut self, folder: &Path) -> Result<Rc<Workspace>> {
        let folder = real(folder);
        if let Some(known) = self.0.get(&folder) {
            return known.clone();
        }
        let answer = Workspace::read(&folder).map(Rc::new);
        if let Ok(workspace) = &answer {
            let members = workspace.packages.iter().map(|package| real(package.folder()));
            for known in members.chain([workspace.workspace_root.clone()]) {
                self.0.entry(known).or_insert_with(|| answer.clone());
            }
        }
        self.0.insert(folder, answer.clone());
        answer
    }

    /// The roots of the crates that a folder's manifest stands for, and that do not lie in it.
    pub fn crates_outside(&mut self, folder: &Path) -> Vec<RustFile> {
        let folder = real(folder);
        let found = folder.join("Cargo.toml").is_file().then(|| self.of(&folder).ok()).flatten();
        let Some(workspace) = found else { return Vec::new() };
        let mut roots = Vec::new();
        for (package, target) in workspace.crates() {
            let is_meant = workspace.workspace_root == folder || real(package.folder()) == folder;
            let root = real(&target.src_path);
            if is_meant && root.is_file() && !root.starts_with(&folder) {
                roots.push(RustFile::new(shown(&target.src_path), &shown(package.folder())));
            }
        }
        roots
    }
}

impl Workspace {
    fn read(folder: &Path) -> Result<Self> {
        let mut command = cargo::command(folder);
        command.args(["metadata", "--no-deps", "--format-version", "1"]);
        let output = command.output().map_err(cargo::cannot_run)?;
        serde_json::from_slice(&output.stdout).map_err(|_| {
            let said = String::from_utf8_lossy(&output.stderr);
            invalid(format!(
                "cargo cannot read the package in {}:\n{}",
                folder.display(),
                said.trim_end()
            ))
        })
    }

    /// The member whose folder has this real path.
    pub fn package(&self, folder: &Path) -> Option<&Package> {
        self.packages.iter().find(|package| real(package.folder()) == folder)
    }

    /// The package's own library, and those of the members that it depends on. sqltag is known
    /// by its names, also where it is a member.
    pub fn libraries_of(&self, folder: &Path) -> Vec<Library> {
        let library = |package: PathBuf, rename: Option<&String>| {
            let mut targets = self.package(&package)?.targets.iter();
            let target =
                targets.find(|it| it.program_kind().is_none() && it.kind != ["custom-build"])?;
            let [name, crate_name] =
                [rename.unwrap_or(&target.name), &target.name].map(|it| it.replace('-', "_"));
            Some(Library { name, crate_name, root: target.src_path.clone(), package })
        };
        let dependencies = self.package(folder).into_iter().flat_map(|it| &it.dependencies);
        let used =
            dependencies.filter_map(|it| library(real(it.path.as_ref()?), it.rename.as_ref()));
        used.chain(library(folder.into(), None)).filter(|it| it.crate_name != "sqltag").collect()
    }

    /// All but build scripts.
    pub fn crates(&self) -> impl Iterator<Item = (&Package, &Target)> {
        let all =
            self.packages.iter().flat_map(|it| it.targets.iter().map(move |target| (it, target)));
        all.filter(|(_, target)| target.kind != ["custom-build"])
    }

    /// The crates that may have a file, going by its name alone: the one that it is the root of,
    /// or those whose root is nearest above it.
    pub fn nearest_crates(&self, file: &Path) -> Vec<&Target> {
        let file = real(&file.with_file_name("")).join(file.file_name().unwrap_or_default());
        let nearness = |target: &Target| {
            if real(&target.src_path) == file {
                return Some(usize::MAX);
            }
            let folder = real(target.src_path.parent()?);
            file.starts_with(&folder).then(|| folder.components().count())
        };
        let all: Vec<_> = self.crates().filter_map(|(_, it)| Some((nearness(it)?, it))).collect();
        let nearest = all.iter().map(|(nearness, _)| *nearness).max();
        all.into_iter().filter(|(it, _)| Some(*it) == nearest).map(|(_, target)| target).collect()
    }
}

impl Package {
    pub fn folder(&self) -> &Path {
        self.manifest_path.parent().unwrap_or(&self.manifest_path)
    }
}

impl Target {
    /// `bin`, `example`, `test` or `bench`, and `None` for a library.
    pub fn program_kind(&self) -> Option<&str> {
        let kind = self.kind.first()?.as_str();
        ["bin", "example", "test", "bench"].contains(&kind).then_some(kind)
    }
}
