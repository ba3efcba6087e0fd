//! Rust's types, as the compiler has them, and whether they fit the server's.
//!
//! The scanner collects [`Questions`]. The compiler answers them on a copy of the source, and the scanner
//! then goes over the source again with the [`Types`].

mod answers;
mod cargo;
mod compiler;
mod copy;
pub mod definitions;
mod known;
mod own_folder;
mod plan;
mod probe;
mod reads;
mod rust_type;
mod stored;
mod values;
mod workspace;
mod wrapper;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use sqltag::Result;

use self::answers::Answers;
use self::compiler::Job;
use self::definitions::{Body, Definition};
use self::plan::Plan;
pub use self::probe::{Form, IT, Key};
use self::probe::{Probe, Probed};
pub use self::reads::{Read, judge_read};
pub use self::rust_type::RustType;
pub use self::values::{Bound, Settled, settle};
pub use self::workspace::{Workspace, Workspaces};
pub use self::wrapper::run_if_wrapper;
use super::modules::Modules;
use super::source::{Place, Source, Sources};
use crate::arguments::Features;
use crate::files::{invalid, real};

#[derive(Default)]
pub struct Questions {
    pub probes: BTreeMap<Key, Form>,
    definitions: BTreeMap<Key, Definition>,
}

#[derive(Default)]
pub struct Types {
    answers: Answers,
    definitions: Vec<Definition>,
}

impl Questions {
    /// One plan for each workspace that has a question, or one of these queries.
    pub fn plans<'a>(
        &self,
        queries: impl Iterator<Item = &'a Place>,
        sources: &Sources,
        workspaces: &mut Workspaces,
        modules: &mut Modules,
    ) -> Result<Vec<Plan>> {
        // A query without a question may be a fragment of one that has some. It needs no crate.
        let mut files = BTreeMap::new();
        files.extend(queries.map(|place| (sources.at(place).start, false)));
        files.extend(self.probes.keys().map(|key| (sources.at(&key.anchor()).start, true)));
        let mut by_root = BTreeMap::new();
        for (start, needs_crate) in files {
            let source = sources.at(&(start..start));
            let missing = || {
                invalid(format!(
                    "`--types` needs a crate, and there is no Cargo.toml above {}",
                    source.path
                ))
            };
            let workspace = match source
                .package
                .as_ref()
                .ok_or_else(missing)
                .and_then(|it| workspaces.of(it))
            {
                Ok(workspace) => workspace,
                Err(error) if needs_crate => return Err(error),
                Err(_) => continue,
            };
            let root = workspace.workspace_root.clone();
            by_root.entry(root).or_insert((workspace, BTreeSet::new())).1.insert(&*source.real);
        }
        let plan = |(workspace, files): (Rc<Workspace>, _)| Plan::new(&workspace, &files, modules);
        Ok(by_root.into_values().filter_map(plan).collect())
    }

    /// What asks the compiler. It takes a while, and needs nothing of this thread.
    pub fn job(
        self,
        sources: &Sources,
        plans: Vec<Plan>,
        features: &Features,
    ) -> impl FnOnce() -> Result<Types> + Send + use<> {
        let package = |source: &Source| source.package.as_deref().map(real);
        let checked = sources.rust().filter(|it| !it.is_context);
        let checked: BTreeSet<_> = checked.map(|it| package(it)).collect();
        let elsewhere = sources.rust().filter(|it| !checked.contains(&package(it)));
        let elsewhere: BTreeSet<_> = elsewhere.map(|it| it.start).collect();
        let mut probed = BTreeMap::new();
        for (key, form) in self.probes {
            let source = sources.at(&key.anchor());
            // No call is followed into another package, so only its definitions matter.
            if elsewhere.contains(&source.start) && !matches!(form, Form::InImpl { .. }) {
                continue;
            }
            let new = || Probed { probes: Vec::new(), is_context: source.is_context };
            let probe = Probe { anchor: source.own(&key.anchor()), key, form };
            probed.entry(source.real.clone()).or_insert_with(new).probes.push(probe);
        }
        let definitions: Vec<_> = self.definitions.into_values().collect();
        let own_names = definitions.iter().map(|definition| definition.name.clone());
        let profile = sources.has_tests.then(|| "--profile=test".into());
        let job = Job {
            plans,
            texts: sources.rust().map(|it| (it.real.clone(), it.text.clone())).collect(),
            probed,
            names: known::names().map(Into::into).chain(own_names).collect(),
            flags: features.flags().into_iter().chain(profile).collect(),
        };
        move || Ok(Types { answers: job.run()?, definitions })
    }
}

impl Types {
    /// `None` if the compiler has not seen the probe, or has seen it with several types.
    pub fn of(&self, key: &Key) -> Option<&RustType> {
        let (first, others) = self.answers.get(key)?.split_first()?;
        others.iter().all(|other| other.to_string() == first.to_string()).then_some(first)
    }

    /// What a probe of a definition has found in one crate.
    fn declared(&self, key: &Key, beside: &RustType) -> Option<&RustType> {
        self.answers
            .get(key)?
            .iter()
            .find(|answer| answer.seen_in == beside.seen_in)?
            .inside("PhantomData")
    }

    /// The definition of a type, and the type as that sees itself.
    fn definition(&self, ty: &RustType) -> Option<(&Body, &RustType)> {
        let named = self.definitions.iter().filter(|definition| definition.name == ty.name());
        let seen = named.flat_map(|definition| {
            let answers = self.answers.get(&definition.own).into_iter().flatten();
            answers.filter_map(move |answer| Some((definition, answer.inside("PhantomData")?)))
        });
        let seen: Vec<_> = seen.collect();
        let in_crate = |own: &RustType| format!("{}::{}", own.seen_in.name, own.path);
        let tests: [&dyn Fn(&RustType) -> bool; 3] = [
            &|own| own.seen_in == ty.seen_in && own.path == ty.path,
            &|own| own.seen_in != ty.seen_in && in_crate(own) == ty.path,
            // Through a re-export.
            &|own| {
                own.seen_in != ty.seen_in && ty.path.split("::").next() == Some(&own.seen_in.name)
            },
        ];
        let matching = |test: &&dyn Fn(&RustType) -> bool| {
            Vec::from_iter(seen.iter().filter(|(_, own)| test(own)))
        };
        let found = tests.iter().map(matching).find(|found| !found.is_empty())?;
        let (definition, own) = found[0];
        found
            .iter()
            .all(|(other, _)| other.own == definition.own)
            .then_some((&definition.body, *own))
    }
}
