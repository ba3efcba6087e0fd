//! Looks up the compiler's answers.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::compiler::answers::Answers;
use super::compiler::features::Features;
use super::compiler::workspace::Workspaces;
use super::declared::Declared;
use super::definitions::{Body, Defined, Definition};
use super::probe::Key;
use super::rust_type::RustType;
use crate::source::sources::Location;

#[derive(Default)]
pub struct Types {
    pub(super) answers: Answers,
    pub(super) features: Features,
    /// By its folder, [`Workspace::value_crates`](super::compiler::workspace::Workspace::value_crates)
    /// of each package that has a definition.
    pub value_crates: BTreeMap<PathBuf, BTreeMap<String, String>>,
    pub(super) definitions: Vec<Definition>,
    /// The names of the types whose hand-written `FromSql` takes NULL.
    pub(super) taking_null: BTreeSet<String>,
    pub from_settings: Vec<Declared>,
    /// Which crate's answers to use, for a file that several crates compile.
    pub view: usize,
}

/// The answers to one probe, by the root of the crate that has given them.
fn by_crate(answers: &[RustType]) -> Vec<Vec<&RustType>> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    answers.iter().for_each(|it| groups.entry(&it.seen_in.root).or_default().push(it));
    groups.into_values().collect()
}

fn agree<'a>(answers: impl IntoIterator<Item = &'a RustType>) -> bool {
    BTreeSet::from_iter(answers.into_iter().map(RustType::to_string)).len() == 1
}

impl Types {
    /// Gives each type the path that `origin` has for it, if it has any.
    pub fn rename(&mut self, origin: impl Fn(&str) -> Option<String>) {
        let mut renamed: BTreeMap<String, Option<String>> = BTreeMap::new();
        let mut waiting: Vec<_> = self.answers.values_mut().flatten().collect();
        while let Some(RustType { path, arguments, .. }) = waiting.pop() {
            if let Some(origin) = renamed.entry(path.clone()).or_insert_with(|| origin(path)) {
                path.clone_from(origin);
            }
            waiting.extend(arguments);
        }
    }

    /// Finds out what a new field of each definition could use.
    pub fn find_usable(
        &mut self,
        workspaces: &mut Workspaces,
        is_for_tests: impl Fn(&Location) -> bool,
    ) {
        self.definitions.iter_mut().for_each(|it| it.is_for_tests = is_for_tests(&it.own.anchor()));
        for package in BTreeSet::from_iter(self.definitions.iter().map(|it| &it.package)) {
            let crates = workspaces.of(package).map(|it| it.value_crates(package, &self.features));
            self.value_crates.insert(package.clone(), crates.unwrap_or_default());
        }
    }

    /// How many views it takes to see every type. That is 1 unless crates differ about a file.
    pub fn views(&self) -> usize {
        let differing = self.answers.values().filter(|all| all.len() > 1 && !agree(*all));
        differing.map(|all| by_crate(all).len()).max().unwrap_or(1)
    }

    /// `None` if the compiler has not seen the probe, or has seen it with several types in one crate.
    pub fn of(&self, key: &Key) -> Option<&RustType> {
        let groups = by_crate(self.answers.get(key)?);
        let group = groups.get(self.view.checked_rem(groups.len())?)?;
        group.first().copied().filter(|_| group.len() == 1 || agree(group.iter().copied()))
    }

    /// What a probe of a definition has found in one crate.
    pub(super) fn declared(&self, key: &Key, beside: &RustType) -> Option<&RustType> {
        self.answers
            .get(key)?
            .iter()
            .find(|answer| answer.seen_in == beside.seen_in)?
            .inside("PhantomData")
    }

    /// The type of a newtype's field.
    pub fn wrapped(&self, newtype: Defined<'_>) -> Option<&RustType> {
        let Body::Newtype(field) = &newtype.definition.body else { return None };
        self.declared(field, newtype.ty)
    }

    /// Each definition, once for each crate that has it.
    pub fn all_defined(&self) -> impl Iterator<Item = Defined<'_>> {
        self.definitions.iter().flat_map(|definition| self.in_each_crate(definition))
    }

    fn in_each_crate<'a>(
        &'a self,
        definition: &'a Definition,
    ) -> impl Iterator<Item = Defined<'a>> {
        let answers = self.answers.get(&definition.own).into_iter().flatten();
        answers.filter_map(|it| it.inside("PhantomData")).map(move |ty| Defined { definition, ty })
    }

    /// The definition of a type.
    pub fn defined(&self, ty: &RustType) -> Option<Defined<'_>> {
        let named = self.definitions.iter().filter(|definition| definition.name == ty.name());
        let seen: Vec<_> = named.flat_map(|definition| self.in_each_crate(definition)).collect();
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
            Vec::from_iter(seen.iter().filter(|it| test(it.ty)))
        };
        let mut found = tests.iter().map(matching).find(|found| !found.is_empty())?;
        // Another checkout has crates of the same names.
        let is_near = |own: &RustType| own.seen_in.copy == ty.seen_in.copy;
        if found.iter().any(|it| is_near(it.ty)) {
            found.retain(|it| is_near(it.ty));
        }
        let first = *found[0];
        found.iter().all(|other| other.definition.own == first.definition.own).then_some(first)
    }
}
