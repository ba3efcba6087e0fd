//! What is asked of the compiler, and of which crates.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use sqltag::Result;

use super::compiler::job::Job;
use super::compiler::plan::Plan;
use super::compiler::workspace::Workspaces;
use super::declared;
use super::definitions::Definition;
use super::known;
use super::lookup::Types;
use super::probe::{Key, Placement, Probe};
use crate::source::files::{invalid, real};
use crate::source::modules::Modules;
use crate::source::sources::{Source, Sources};

#[derive(Default)]
pub struct Questions {
    pub probes: BTreeMap<Key, Placement>,
    pub(super) definitions: BTreeMap<Key, Definition>,
    /// The compiler would print a type by such a name alone, if no other type had it.
    pub new_names: BTreeSet<String>,
    pub(super) taking_null: BTreeSet<String>,
}

/// What the user has said about the build and its types.
#[derive(Debug, Default)]
pub struct Setup {
    /// The flags that choose cargo's features.
    pub feature_flags: Vec<String>,
    /// The paths of the Rust types that `[check] types` names.
    pub declared_types: Vec<String>,
    /// Whether this program is a test, and not the command.
    pub is_test: bool,
}

/// One plan for each workspace that has some of these files.
pub fn plans<'a>(
    path: &Path,
    files: impl IntoIterator<Item = &'a Source>,
    workspaces: &mut Workspaces,
    modules: &mut Modules,
) -> Result<Vec<Plan>> {
    let mut by_root = BTreeMap::new();
    for source in files {
        if source.file.packages.is_empty() {
            return Err(invalid(format!(
                "`--types` needs a crate, and there is no Cargo.toml above {}",
                source.path
            )));
        }
        for package in &source.file.packages {
            let workspace = workspaces.of(package)?;
            let root = workspace.workspace_root.clone();
            by_root.entry(root).or_insert((workspace, Vec::new())).1.push(source);
        }
    }
    Ok(by_root
        .values()
        .filter_map(|(workspace, files)| Plan::new(path, workspace, files, modules))
        .collect())
}

impl Questions {
    /// A closure that runs the compiler. It is slow, and can run on another thread.
    pub fn job(
        self,
        sources: &Sources,
        plans: Vec<Plan>,
        setup: &Setup,
    ) -> impl FnOnce() -> Result<Types> + Send + use<> {
        let package = |source: &Source| source.package().map(real);
        let checked = sources.rust().filter(|it| !it.is_context);
        let checked: BTreeSet<_> = checked.map(|it| package(it)).collect();
        // In another package, a call is followed only into code that names something of ours.
        let names_ours =
            |text: &str| ["sql", "Sql", "row!", "Row"].iter().any(|it| text.contains(it));
        let unrelated =
            sources.rust().filter(|it| !names_ours(&it.text) && !checked.contains(&package(it)));
        let unrelated: BTreeSet<_> = unrelated.map(|it| it.start).collect();
        let mut probes: BTreeMap<PathBuf, Vec<Probe>> = BTreeMap::new();
        for (key, form) in self.probes {
            let source = sources.at(&key.anchor());
            if !unrelated.contains(&source.start) {
                let probe = Probe { anchor: source.own(&key.anchor()), key, form };
                probes.entry(source.real.clone()).or_default().push(probe);
            }
        }
        let definitions: Vec<_> = self.definitions.into_values().collect();
        let own_names = definitions.iter().map(|definition| definition.name.clone());
        let declared_names = setup.declared_types.iter().map(|path| declared::name_of(path).into());
        let profile = sources.has_tests.then(|| "--profile=test".into());
        let job = Job {
            plans,
            texts: sources.rust().map(|it| (it.real.clone(), it.text.clone())).collect(),
            probes,
            names: known::names()
                .map(Into::into)
                .chain(own_names)
                .chain(declared_names)
                .chain(self.new_names)
                .collect(),
            flags: setup.feature_flags.iter().cloned().chain(profile).collect(),
            is_test: setup.is_test,
        };
        let taking_null = self.taking_null;
        move || {
            let (answers, features) = job.run()?;
            Ok(Types { answers, features, definitions, taking_null, ..Types::default() })
        }
    }
}
