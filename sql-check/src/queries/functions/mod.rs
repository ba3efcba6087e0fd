//! The functions of the scanned source, and which of them a call means.

mod function;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use syn::visit::{self, Visit};
use syn::{Block, Item, Signature, UseTree, Visibility};

pub use self::function::{Function, Site, mentions};
use crate::source::files::real;
use crate::source::sources::{Parsed, Source, may_hold_a_query};
use crate::types::compiler::workspace::{Library, Workspaces};
use crate::types::known;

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
    /// The types and the modules that each package defines.
    defined: HashSet<(PathBuf, String)>,
    /// For each package, the libraries of its workspace that it can name.
    libraries: HashMap<PathBuf, Vec<Library>>,
    /// The names of the traits that the source defines.
    traits: HashSet<String>,
}

struct Import {
    /// The module that has it.
    module: String,
    path: Vec<String>,
    is_public: bool,
}

struct Collector<'a, 'f> {
    functions: &'f mut Functions<'a>,
    source: &'a Rc<Source>,
    imports: Imports<'a>,
    site: Site,
}

impl<'a> Functions<'a> {
    pub fn of(files: &'a [Parsed], workspaces: &mut Workspaces) -> Self {
        let mut functions = Self::default();
        for (source, parsed) in files {
            if let Ok(parsed) = parsed
                && !functions.files.contains_key(&source.start)
            {
                functions.add(source, parsed, workspaces);
            }
        }
        functions
    }

    fn add(&mut self, source: &'a Rc<Source>, file: &'a syn::File, workspaces: &mut Workspaces) {
        let constant =
            |item: &'a Item| if let Item::Const(constant) = item { Some(constant) } else { None };
        let constants = file.items.iter().filter_map(constant).collect();
        let package = source.package().map(real).unwrap_or_default();
        if source.package().is_some() && may_hold_a_query(&source.text) {
            self.libraries.entry(package.clone()).or_insert_with(|| {
                workspaces.of(&package).map(|it| it.libraries_of(&package)).unwrap_or_default()
            });
        }
        let imports = Imports { package, constants, ..Imports::default() };
        let mut collector =
            Collector { functions: self, source, imports, site: Site::of_file(source) };
        collector.visit_file(file);
        let imports = collector.imports;
        self.files.insert(source.start, imports);
    }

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

    fn reexported(&self, path: &[String]) -> Option<Vec<String>> {
        let [krate, .., name] = path else { return None };
        let package =
            &self.libraries.values().flatten().find(|it| it.crate_name == *krate)?.package;
        let defines = |name: &str| self.defined.contains(&(package.clone(), name.into()));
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

impl<'a> Collector<'a, '_> {
    fn add(&mut self, signature: &'a Signature, body: &'a Block, site: Site) {
        let function = Function::new(self.source, signature, body, site.with(&signature.generics));
        self.functions.by_name.entry(signature.ident.to_string()).or_default().push(function);
    }

    fn import(&mut self, tree: &UseTree, prefix: &[String], is_public: bool) {
        let longer = |ident: &syn::Ident| {
            if ident == "self" { prefix.to_vec() } else { [prefix, &[ident.to_string()]].concat() }
        };
        let (name, path) = match tree {
            UseTree::Path(path) => {
                return self.import(
                    &path.tree,
                    &[prefix, &[path.ident.to_string()]].concat(),
                    is_public,
                );
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|item| self.import(item, prefix, is_public));
            }
            UseTree::Glob(_) => {
                let is_theirs = prefix.first().is_some_and(|it| it != "sqltag");
                self.imports.globs.extend(is_theirs.then(|| prefix.to_vec()));
                ("*".into(), prefix.to_vec())
            }
            UseTree::Name(name) => {
                (longer(&name.ident).pop().unwrap_or_default(), longer(&name.ident))
            }
            UseTree::Rename(rename) => (rename.rename.to_string(), longer(&rename.ident)),
        };
        let module = self.site.modules.last().cloned().unwrap_or_default();
        let key = (self.imports.package.clone(), name.clone());
        self.functions.imported.entry(key).or_default().push(Import {
            module,
            path: path.clone(),
            is_public,
        });
        self.imports.paths.insert(name, path);
    }

    fn at(&mut self, site: Site, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.site, site);
        visit(self);
        self.site = outer;
    }
}

impl<'a> Visit<'a> for Collector<'a, '_> {
    fn visit_item_use(&mut self, item: &'a syn::ItemUse) {
        self.import(&item.tree, &[], matches!(item.vis, Visibility::Public(_)));
    }

    fn visit_item(&mut self, item: &'a Item) {
        let name = match item {
            Item::Struct(it) => Some(&it.ident),
            Item::Enum(it) => Some(&it.ident),
            Item::Mod(it) => Some(&it.ident),
            _ => None,
        };
        self.functions
            .defined
            .extend(name.map(|it| (self.imports.package.clone(), it.to_string())));
        visit::visit_item(self, item);
    }

    fn visit_item_mod(&mut self, module: &'a syn::ItemMod) {
        self.site.modules.push(module.ident.to_string());
        visit::visit_item_mod(self, module);
        self.site.modules.pop();
    }

    fn visit_item_impl(&mut self, item: &'a syn::ItemImpl) {
        self.at(self.site.in_impl(item), |this| visit::visit_item_impl(this, item));
    }

    fn visit_item_trait(&mut self, item: &'a syn::ItemTrait) {
        self.functions.traits.insert(item.ident.to_string());
        self.at(self.site.in_trait(item), |this| visit::visit_item_trait(this, item));
    }

    fn visit_item_fn(&mut self, function: &'a syn::ItemFn) {
        self.add(&function.sig, &function.block, self.site.in_item());
        visit::visit_item_fn(self, function);
    }

    fn visit_impl_item_fn(&mut self, function: &'a syn::ImplItemFn) {
        self.add(&function.sig, &function.block, self.site.clone());
        visit::visit_impl_item_fn(self, function);
    }

    fn visit_trait_item_fn(&mut self, function: &'a syn::TraitItemFn) {
        if let Some(body) = &function.default {
            self.add(&function.sig, body, self.site.clone());
        }
        visit::visit_trait_item_fn(self, function);
    }
}
