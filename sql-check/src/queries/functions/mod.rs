//! The functions of the scanned source, and which of them a call means.

mod collect;
mod function;
mod paths;
mod reexports;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

pub use self::function::{Function, Site, mentions};
use crate::source::sources::Source;
use crate::types::compiler::workspace::Library;

/// How many re-exports in a row are followed.
const MOST_REEXPORTS: usize = 4;

/// What one file brings into scope.
#[derive(Default)]
struct Imports<'a> {
    package: PathBuf,
    /// By the name that it has in the file, the path of each import.
    paths: HashMap<String, Vec<String>>,
    globs: Vec<Vec<String>>,
    constants: Vec<&'a syn::ItemConst>,
}

#[derive(Default)]
pub struct Functions<'a> {
    by_name: HashMap<String, Vec<Function<'a>>>,
    /// By the start of the file.
    files: HashMap<usize, Imports<'a>>,
    /// By its package and its name there, each import. A glob has the name `*`.
    imported: HashMap<(PathBuf, String), Vec<Import>>,
    /// The types and the modules that each package defines. Of several with one name, the least
    /// open counts.
    defined: HashMap<(PathBuf, String), Openness>,
    /// For each package, the libraries of its workspace that it can name.
    libraries: HashMap<PathBuf, Vec<Library>>,
    /// The names of the traits that the source defines.
    traits: HashSet<String>,
}

/// Who can name an item.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Openness {
    Module,
    Crate,
    All,
}

struct Import {
    /// The module that has it.
    module: String,
    path: Vec<String>,
    is_public: bool,
}

impl<'a> Functions<'a> {
    /// The name that something has where it is defined.
    pub fn original(&self, source: &Source, name: String) -> String {
        self.files
            .get(&source.start)
            .and_then(|file| file.paths.get(&name)?.last())
            .cloned()
            .unwrap_or(name)
    }

    pub fn constants(&self, source: &Source) -> &[&'a syn::ItemConst] {
        self.files.get(&source.start).map_or(&[], |file| &file.constants)
    }

    pub fn is_in_package_with_queries(&self, source: &Source) -> bool {
        self.libraries.contains_key(self.package(source))
    }

    fn package(&self, source: &Source) -> &Path {
        self.files.get(&source.start).map_or(Path::new(""), |file| &file.package)
    }

    fn libraries(&self, package: &Path) -> &[Library] {
        self.libraries.get(package).map_or(&[], Vec::as_slice)
    }

    fn named(&self, package: &Path, name: &str) -> impl Iterator<Item = &Function<'a>> {
        self.by_name
            .get(name)
            .into_iter()
            .flatten()
            .filter(move |it| self.package(it.source) == package)
    }

    /// Those of this name in a file's package and in the libraries that it uses.
    fn visible(&self, source: &Source, name: &str) -> impl Iterator<Item = &Function<'a>> {
        let own = self.package(source);
        self.by_name.get(name).into_iter().flatten().filter(move |it| {
            let package = self.package(it.source);
            package == own || self.libraries(own).iter().any(|it| it.package == package)
        })
    }

    /// The functions that are worth following, and that a call by this name may mean.
    pub fn candidates(&self, source: &Source, name: &str) -> Vec<&Function<'a>> {
        self.visible(source, name).filter(|it| it.handles_queries).collect()
    }

    /// The method of the type with this path, as the compiler prints it or as the source has it.
    pub fn method(&self, source: &Source, owner: &str, name: &str) -> Option<&Function<'a>> {
        let (own, type_name) = (self.package(source), owner.rsplit("::").next()?);
        let is_meant = |it: &&Function<'_>| it.site.owner.as_deref() == Some(type_name);
        let krate = owner.split_once("::").map(|(krate, _)| krate);
        let library = self.libraries(own).iter().find(|it| Some(&*it.crate_name) == krate);
        let package = library.map_or(own, |it| &it.package);
        let mut nearest = self.named(package, name).filter(is_meant).peekable();
        if nearest.peek().is_some() {
            return one(source, nearest);
        }
        // The type is re-exported, or the method is that of a trait.
        one(source, self.visible(source, name).filter(is_meant))
    }

    /// The method of one of the workspace's traits, if it has one body for all types.
    pub fn of_trait(&self, source: &Source, name: &str) -> Option<&Function<'a>> {
        let has_glob = self.files.get(&source.start).is_some_and(|file| !file.globs.is_empty());
        let is_in_scope =
            |name: &String| self.traits.contains(name) && (has_glob || source.text.contains(name));
        let mut bodies = self
            .visible(source, name)
            .filter(|it| it.site.trait_name.as_ref().is_some_and(is_in_scope));
        bodies.next().filter(|only| bodies.next().is_none() && only.handles_queries)
    }

    /// The function that a path names. `None` unless there is just one that it can be.
    pub fn resolve(&self, source: &Source, site: &Site, path: &[String]) -> Option<&Function<'a>> {
        let file = self.files.get(&source.start)?;
        let (first, rest) = path.split_first()?;
        let free = |name| self.named(&file.package, name).filter(|it| it.site.owner.is_none());
        let is_here =
            |it: &&Function<'_>| it.source.start == source.start && it.site.modules == site.modules;
        if rest.is_empty() && free(first).any(|it| is_here(&it)) {
            return one(source, free(first).filter(is_here));
        }
        let path =
            file.paths.get(first).map_or(path.to_vec(), |imported| [imported, rest].concat());
        match &path[..] {
            [_] if file.globs.is_empty() => None,
            [name] if self.named(&file.package, name).any(|it| it.site.owner.is_none()) => {
                one(source, self.named(&file.package, name).filter(|it| it.site.owner.is_none()))
            }
            [_] => file.globs.iter().find_map(|glob| {
                self.free_function(source, &file.package, &[glob, &path[..]].concat(), 0)
            }),
            [.., outer, name] if outer == "Self" => self.method(source, site.owner.as_ref()?, name),
            [owner @ .., name] if owner.last()?.starts_with(char::is_uppercase) => {
                let library = self.libraries(&file.package).iter().find(|it| it.name == owner[0]);
                let krate = library.map_or("crate", |it| &it.crate_name);
                self.method(source, &format!("{krate}::{}", owner.last()?), name)
            }
            _ => self.free_function(source, &file.package, &path, 0),
        }
    }

    /// The function outside of any `impl` that a path names in a package.
    fn free_function(
        &self,
        source: &Source,
        package: &Path,
        path: &[String],
        reexports: usize,
    ) -> Option<&Function<'a>> {
        let [.., outer, name] = path else { return None };
        let free = |package| self.named(package, name).filter(|it| it.site.owner.is_none());
        // A module hides a library of the same name.
        let is_module = free(package).any(|it| it.site.modules.last() == path.first());
        let library = self.libraries(package).iter().find(|it| it.name == path[0] && !is_module);
        let package = library.map_or(package, |it| &it.package);
        let is_root = path.len() == 2 && library.is_some();
        let is_anywhere = is_root || ["crate", "self", "super"].contains(&&**outer);

        let mut defined =
            free(package).filter(|it| it.site.modules.last() == Some(outer)).peekable();
        if !is_anywhere && defined.peek().is_some() {
            return one(source, defined);
        }
        let only = || Some(Vec::from_iter(free(package))).filter(|all| all.len() == 1);
        if is_anywhere && let Some(only) = only() {
            return one(source, only.into_iter());
        }
        let imports = self.imported.get(&(package.to_owned(), name.clone())).into_iter().flatten();
        let imports = imports.filter(|it| it.path != path && (is_anywhere || it.module == *outer));
        let mut paths = imports.map(|it| &it.path);
        match paths.next() {
            Some(next) if reexports < MOST_REEXPORTS => {
                let end = &next[next.len().saturating_sub(2)..];
                paths.all(|other| other.ends_with(end)).then_some(())?;
                self.free_function(source, package, next, reexports + 1)
            }
            // Through a glob of the library's.
            None if library.is_some() => one(source, only()?.into_iter()),
            _ => None,
        }
    }
}

/// The only candidate, or the only one in this file, if it is worth following.
fn one<'f, 'a>(
    source: &Source,
    candidates: impl Iterator<Item = &'f Function<'a>>,
) -> Option<&'f Function<'a>> {
    let mut all: Vec<_> = candidates.collect();
    if all.len() > 1 {
        all.retain(|it| it.source.start == source.start);
    }
    all.pop().filter(|only| all.is_empty() && only.handles_queries)
}
