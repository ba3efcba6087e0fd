//! What is asked of the compiler, and of which crates.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use sqltag::Result;

use super::compiler::job::Job;
use super::compiler::plan::Plan;
use super::compiler::workspace::Workspaces;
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
        feature_flags: &[String],
    ) -> impl FnOnce() -> Result<Types> + Send + use<> {
        let package = |source: &Source| source.package().map(real);
        let checked = sources.rust().filter(|it| !it.is_context);
        let checked: BTreeSet<_> = checked.map(|it| package(it)).collect();
        let elsewhere = sources.rust().filter(|it| !checked.contains(&package(it)));
        let elsewhere: BTreeSet<_> = elsewhere.map(|it| it.start).collect();
        let mut probes: BTreeMap<PathBuf, Vec<Probe>> = BTreeMap::new();
        for (key, form) in self.probes {
            let source = sources.at(&key.anchor());
            // No call is followed into another package, so only its definitions matter.
            if !elsewhere.contains(&source.start) || matches!(form, Placement::InImpl { .. }) {
                let probe = Probe { anchor: source.own(&key.anchor()), key, form };
                probes.entry(source.real.clone()).or_default().push(probe);
            }
        }
        let definitions: Vec<_> = self.definitions.into_values().collect();
        let own_names = definitions.iter().map(|definition| definition.name.clone());
        let profile = sources.has_tests.then(|| "--profile=test".into());
        let job = Job {
            plans,
            texts: sources.rust().map(|it| (it.real.clone(), it.text.clone())).collect(),
            probes,
            names: known::names().map(Into::into).chain(own_names).collect(),
            flags: feature_flags.iter().cloned().chain(profile).collect(),
        };
        move || Ok(Types { answers: job.run()?, definitions, view: 0 })
    }
}
