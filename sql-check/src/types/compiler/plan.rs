//! Which crates of a workspace cargo is to check, and which files those have.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::cargo::Selection;
use super::copy::FilesByCrate;
use super::workspace::{Target, Workspace};
use crate::source::files::read_rust;
use crate::source::modules::{Module, Modules};
use crate::source::search::{RustFile, shown};
use crate::source::sources::Source;

pub struct Plan {
    pub selection: Selection,
    /// The chosen crates, and the libraries that they may use, as far as the source shows their files.
    pub crates: FilesByCrate,
    /// The same files, to be scanned for what they define.
    pub sources: Vec<RustFile>,
    /// The roots of the other programs, which cargo may also build because they match a flag by
    /// name or kind.
    pub stubbed_targets: Vec<PathBuf>,
    /// The roots of the chosen crates.
    pub chosen: BTreeSet<PathBuf>,
}

impl Plan {
    /// `None` if no crate has any of these files. `path` is the real path that is checked.
    pub fn new(
        path: &Path,
        workspace: &Workspace,
        files: &[&Source],
        modules: &mut Modules,
    ) -> Option<Self> {
        let mut all = Vec::new();
        for (package, target) in workspace.crates() {
            all.push((package, target, modules.reached_from(&target.src_path, package.folder())));
        }
        // A module that a macro declares is in no such list.
        let reached: BTreeSet<_> = all.iter().flat_map(|it| &it.2).map(|it| &it.real).collect();
        let unreached = files.iter().filter(|it| !reached.contains(&it.real));
        let names = unreached.flat_map(|source| &source.file.names);
        let guessed: BTreeSet<_> =
            names.flat_map(|it| workspace.nearest_crates(it)).map(|it| &it.src_path).collect();
        let files: BTreeSet<_> = files.iter().map(|source| &source.real).collect();

        let mut plan = Self {
            selection: Selection {
                workspace: workspace.workspace_root.clone(),
                copy_of: None,
                target: workspace.target_directory.clone(),
                flags: BTreeSet::new(),
                for_features: BTreeSet::new(),
                if_refused: BTreeMap::new(),
            },
            crates: FilesByCrate::new(),
            sources: Vec::new(),
            stubbed_targets: Vec::new(),
            chosen: BTreeSet::new(),
        };
        for (package, target, modules) in &all {
            let file =
                |module: &Module| RustFile::new(shown(&module.real), &shown(package.folder()));
            if guessed.contains(&target.src_path)
                || modules.iter().any(|it| files.contains(&it.real))
            {
                plan.selection.flags.insert(format!("--package={}", package.id));
                plan.select(target, workspace);
                plan.chosen.insert(target.src_path.clone());
            } else if target.program_kind().is_some() {
                plan.stubbed_targets.push(target.src_path.clone());
                // Its listeners may fill the columns that a library's insert leaves out.
                let has_listener =
                    |it: &&Module| read_rust(&it.real).is_ok_and(|it| it.contains("row_mut"));
                plan.sources.extend(modules.iter().filter(has_listener).map(file));
                continue;
            }
            let paths = modules.iter().map(|module| module.path.clone());
            plan.crates.entry(target.src_path.clone()).or_default().extend(paths);
            plan.sources.extend(modules.iter().map(file));
        }
        if workspace.workspace_root.starts_with(path) {
            let members = workspace.workspace_default_members.iter();
            let flags = members.map(|id| format!("--package={id}"));
            plan.selection.for_features =
                flags.filter(|it| !plan.selection.flags.contains(it)).collect();
        }
        (!plan.chosen.is_empty()).then_some(plan)
    }

    fn select(&mut self, target: &Target, workspace: &Workspace) {
        let Some(kind) = target.program_kind() else {
            self.selection.flags.insert("--lib".into());
            return;
        };
        let flag = format!("--{kind}={}", target.name);
        self.selection.flags.insert(flag.clone());
        // `--bin=NAME` and the like select every target of that name. If cargo refuses one, fall
        // back to `--bins` to keep the others: there cargo skips the targets that lack features.
        let is_namesake = |it: &Target| it.name == target.name && it.program_kind().is_some();
        let is_shared = workspace.crates().filter(|(_, it)| is_namesake(it)).count() > 1;
        let all = if kind == "bench" { "--benches".into() } else { format!("--{kind}s") };
        let changes = self.selection.if_refused.entry(target.name.clone()).or_default();
        changes.push((flag, is_shared.then_some(all)));
    }
}
