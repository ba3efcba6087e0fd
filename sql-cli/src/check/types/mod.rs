//! Rust's types, as the compiler has them, and whether they fit the server's.
//!
//! The scanner collects [`Questions`]. The compiler answers them on a copy of the source, and the scanner
//! then goes over the source again with the [`Types`].

mod compiler;
pub mod definitions;
mod known;
mod mirror;
mod probe;
mod reads;
mod rust_type;
mod stored;
mod values;
mod workspace;
mod wrapper;

use std::collections::BTreeMap;

use sqltag::Result;

use self::compiler::{Answers, Job, Probed};
use self::definitions::{Body, Definition};
pub use self::probe::{Form, IT, Key};
pub use self::reads::{Read, judge_read};
pub use self::rust_type::RustType;
pub use self::values::{Bound, Settled, settle};
pub use self::workspace::Workspace;
pub use self::wrapper::run_if_wrapper;
use super::source::Sources;
use crate::arguments::Features;
use crate::files::invalid;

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
    /// What asks the compiler. It takes a while, and needs nothing of this thread.
    pub fn job(
        self,
        sources: &Sources,
        features: &Features,
    ) -> Result<impl FnOnce() -> Result<Types> + Send + use<>> {
        let mut files: BTreeMap<usize, Probed> = BTreeMap::new();
        for (key, form) in self.probes {
            let source = sources.at(&key.anchor());
            if source.package.is_none() {
                return Err(invalid(format!(
                    "`--types` needs a crate, and there is no Cargo.toml above {}",
                    source.path
                )));
            }
            let path = std::fs::canonicalize(&source.path)
                .map_err(|error| invalid(format!("cannot read {}: {error}", source.path)))?;
            let file = files.entry(source.start).or_insert_with(|| Probed {
                path,
                text: source.text.clone(),
                keys: Vec::new(),
                probes: Vec::new(),
            });
            file.probes.push((source.own(&key.anchor()), form));
            file.keys.push(key);
        }
        let definitions: Vec<_> = self.definitions.into_values().collect();
        let own_names = definitions.iter().map(|definition| definition.name.clone());
        let job = Job {
            files: files.into_values().collect(),
            names: known::names().map(Into::into).chain(own_names).collect(),
            features: features.clone(),
            reach: sources.reach,
            has_tests: sources.has_tests,
        };
        Ok(move || Ok(Types { answers: job.run()?, definitions }))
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
