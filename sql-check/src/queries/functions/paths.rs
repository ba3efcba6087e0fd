//! The path by which one definition can name another.

use std::path::Path;

use super::{Functions, Openness};
use crate::types::definitions::Defined;

impl Functions<'_> {
    /// `None` if `target` is private to other code, only for tests, or in a crate that `from` cannot use.
    pub fn path_to(&self, target: Defined<'_>, from: Defined<'_>) -> Option<String> {
        if target.definition.is_for_tests && !from.definition.is_for_tests {
            return None;
        }
        let package = &target.definition.package;
        let path: Vec<_> = target.ty.path.split("::").collect();
        let here: Vec<_> = from.ty.path.split("::").collect();
        let (name, modules) = path.split_last()?;
        let is_same_crate = target.ty.seen_in == from.ty.seen_in;
        if is_same_crate && *modules == here[..here.len() - 1] {
            return Some(name.to_string());
        }
        let mut libraries = self.libraries(&from.definition.package).iter();
        let (root, needed) = match is_same_crate {
            true => ("crate", Openness::Crate),
            false => {
                (&*libraries.find(|it| it.root == target.ty.seen_in.root)?.name, Openness::All)
            }
        };
        let is_open = |depth: usize| {
            let key = (package.clone(), path[depth].to_owned());
            let is_inside = is_same_crate && here.starts_with(&path[..depth]);
            self.defined.get(&key).is_some_and(|own| is_inside || *own >= needed)
        };
        let reached = match (0..path.len()).find(|&depth| !is_open(depth)) {
            None => modules,
            // A type in a private module may be re-exported further up.
            Some(closed) => {
                let mut outer = (0..=closed).map(|depth| &path[..depth]);
                outer.find(|it| closed < modules.len() && self.exports(package, it, &path))?
            }
        };
        Some([&[root], reached, &[name]].concat().join("::"))
    }

    /// Whether `module` has a `pub use` of `path`, or of all that is beside it.
    fn exports(&self, package: &Path, module: &[&str], path: &[&str]) -> bool {
        let [.., parent, name] = path else { return false };
        let imports = |name: &str| {
            let all = self.imported.get(&(package.into(), name.into())).into_iter().flatten();
            all.filter(|it| it.is_public && it.module == *module.last().unwrap_or(&"src"))
        };
        imports(name).next().is_some()
            || imports("*").any(|it| it.path.last().is_some_and(|last| last == parent))
    }
}
