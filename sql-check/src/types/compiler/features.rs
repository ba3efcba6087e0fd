//! Which crates a package can use the types of in its queries.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::workspace::{Dependency, Package, Workspace};
use crate::source::files::real;

/// The features that cargo has built each package with, by its id.
pub type Features = BTreeMap<String, BTreeSet<String>>;

impl Workspace {
    /// The dependencies for which sqltag's feature of the same name is on, each with the name that
    /// the package's code calls it.
    ///
    /// sqltag's own build does not tell: in tests, `sqltag-check` turns on all of its features.
    pub fn value_crates(&self, folder: &Path, built: &Features) -> BTreeMap<String, String> {
        let Some(package) = self.package(folder) else { return BTreeMap::new() };
        let mut turned_on = BTreeSet::new();
        let (mut waiting, mut seen) = (vec![package], BTreeSet::new());
        while let Some(next) = waiting.pop() {
            if seen.insert(&next.id) {
                turned_on.extend(next.sqltag_features(built));
                let used = next.dependencies_in_use(built).into_iter();
                waiting.extend(used.filter_map(|it| self.package(&real(it.path.as_ref()?))));
            }
        }
        let used = package.dependencies_in_use(built).into_iter();
        let named = |it: &Dependency| (it.name.clone(), it.key().replace('-', "_"));
        used.filter(|it| turned_on.contains(&*it.name)).map(named).collect()
    }
}

impl Package {
    /// What its features that are on list, such as `dep:uuid` and `sqltag/uuid`.
    fn switches(&self, built: &Features) -> Vec<&str> {
        let is_on = |name: &String| built.get(&self.id).is_some_and(|all| all.contains(name));
        let lists = self.features.iter().filter(|(name, _)| is_on(name));
        lists.flat_map(|(_, list)| list).map(String::as_str).collect()
    }

    /// Those for tests count only if sqltag itself is only for tests.
    fn dependencies_in_use(&self, built: &Features) -> Vec<&Dependency> {
        let has_sqltag =
            self.dependencies.iter().any(|it| it.name == "sqltag" && it.kind.is_none());
        let switches = self.switches(built);
        let is_used = |it: &&Dependency| {
            let is_it = |switch: &&str| {
                switch.trim_start_matches("dep:").split('/').next() == Some(it.key())
            };
            let is_kind = it.kind.as_ref().is_none_or(|kind| kind == "dev" && !has_sqltag);
            is_kind && (!it.optional || switches.iter().any(is_it))
        };
        self.dependencies.iter().filter(is_used).collect()
    }

    fn sqltag_features(&self, built: &Features) -> Vec<&str> {
        let ours = self.dependencies_in_use(built).into_iter().filter(|it| it.name == "sqltag");
        let listed = ours.flat_map(|it| &it.features).map(String::as_str);
        let switched = self.switches(built).into_iter();
        let switched =
            switched.filter_map(|it| it.strip_prefix("sqltag/").or(it.strip_prefix("sqltag?/")));
        listed.chain(switched).collect()
    }
}

impl Dependency {
    /// Its name in the manifest.
    fn key(&self) -> &str {
        self.rename.as_ref().unwrap_or(&self.name)
    }
}
