//! Where a type comes from that a library of the workspace re-exports.

use super::{Functions, Import, MOST_REEXPORTS};
use crate::types::known;

impl Functions<'_> {
    /// The compiler may print a type by the path at which a library of the workspace re-exports it.
    /// This gives its path in the crate that defines it.
    pub fn origin(&self, printed: &str) -> Option<String> {
        let mut path: Vec<String> = printed.split("::").map(Into::into).collect();
        for _ in 0..MOST_REEXPORTS {
            let Some(next) = self.reexported(&path) else { break };
            path = next;
        }
        Some(path.join("::")).filter(|origin| origin != printed)
    }

    /// The names under which the source re-exports something of another name.
    pub fn new_names(&self) -> impl Iterator<Item = &String> {
        let is_renamed = |name: &String, it: &Import| it.is_public && it.path.last() != Some(name);
        let named =
            self.imported.iter().filter(|((_, name), _)| name.starts_with(char::is_uppercase));
        named
            .filter(move |((_, name), all)| all.iter().any(|it| is_renamed(name, it)))
            .map(|it| &it.0.1)
    }

    /// The compiler starts a type's path at the last module whose name nothing else has.
    pub fn module_names(&self) -> impl Iterator<Item = &String> {
        self.defined.keys().map(|(_, name)| name).filter(|it| !it.starts_with(char::is_uppercase))
    }

    fn reexported(&self, path: &[String]) -> Option<Vec<String>> {
        let [krate, .., name] = path else { return None };
        let package =
            &self.libraries.values().flatten().find(|it| it.crate_name == *krate)?.package;
        let defines = |name: &str| self.defined.contains_key(&(package.clone(), name.into()));
        let is_foreign = |it: &&Import| {
            let root = it.path.first().map_or("self", String::as_str);
            it.is_public && !defines(root) && !["crate", "self", "super"].contains(&root)
        };
        let imports = |name: &str| {
            self.imported
                .get(&(package.clone(), name.into()))
                .into_iter()
                .flatten()
                .filter(is_foreign)
        };
        // Beside a type of the library's own by that name, only the module tells them apart.
        let module = if path.len() == 2 { "src" } else { &path[path.len() - 2] };
        if let Some(import) = imports(name).find(|it| !defines(name) || it.module == module) {
            return Some(import.path.clone());
        }
        let has_it = |it: &&Import| known::is_of_crate(&it.path[0], name);
        let glob = imports("*").find(has_it).filter(|_| !defines(name))?;
        Some(vec![glob.path[0].clone(), name.clone()])
    }
}
