//! Which crates of a workspace cargo is to check, and which files those have.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::copy::FilesByCrate;
use super::workspace::{Target, Workspace};
use crate::check::modules::Modules;
use crate::check::search::{RustFile, shown};

pub struct Plan {
    pub workspace: PathBuf,
    pub target: PathBuf,
    /// How `cargo check` is told to take the crates.
    pub selection: Vec<String>,
    /// The chosen crates, and the libraries that they may use, as far as the source shows their files.
    pub crates: FilesByCrate,
    /// The same files, to be scanned for what they define.
    pub sources: Vec<RustFile>,
    /// The roots of programs that cargo may take along, and that nobody has asked about.
    pub bystanders: Vec<PathBuf>,
}

impl Plan {
    /// For the files with these real paths. `None` if no crate has any of them.
    pub fn new(
        workspace: &Workspace,
        files: &BTreeSet<&Path>,
        modules: &mut Modules,
    ) -> Option<Self> {
        let mut all = Vec::new();
        for (package, target) in workspace.crates() {
            all.push((package, target, modules.reached_from(&target.src_path, package.folder())));
        }
        // A module that a macro declares is in no such list.
        let reached: BTreeSet<_> = all.iter().flat_map(|it| &it.2).map(|it| &*it.real).collect();
        let unreached = files.difference(&reached);
        let guessed: BTreeSet<_> =
            unreached.flat_map(|it| workspace.nearest_crates(it)).map(|it| &it.src_path).collect();

        let (mut selection, mut takes_others) = (BTreeSet::new(), false);
        let (mut crates, mut sources, mut others) = (FilesByCrate::new(), Vec::new(), Vec::new());
        for (package, target, modules) in &all {
            if guessed.contains(&target.src_path)
                || modules.iter().any(|it| files.contains(&*it.real))
            {
                selection.extend([format!("--package={}", package.id), selector(target)]);
                takes_others |= !target.required_features.is_empty();
            } else if target.program_kind().is_some() {
                others.push(target.src_path.clone());
                continue;
            }
            let paths = modules.iter().map(|module| module.path.clone());
            crates.entry(target.src_path.clone()).or_default().extend(paths);
            let package = Some(shown(package.folder()));
            sources.extend(
                modules
                    .iter()
                    .map(|it| RustFile { path: shown(&it.real), package: package.clone() }),
            );
        }
        (!selection.is_empty()).then(|| Self {
            workspace: workspace.workspace_root.clone(),
            target: workspace.target_directory.clone(),
            selection: selection.into_iter().collect(),
            crates,
            sources,
            bystanders: if takes_others { others } else { Vec::new() },
        })
    }
}

/// Only cargo knows which features are on. It refuses a program that is named and lacks some, and
/// passes over one that is asked for with all of its kind.
fn selector(target: &Target) -> String {
    match target.program_kind() {
        None => "--lib".into(),
        Some(kind) if target.required_features.is_empty() => format!("--{kind}={}", target.name),
        Some("bench") => "--benches".into(),
        Some(kind) => format!("--{kind}s"),
    }
}
