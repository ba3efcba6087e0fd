//! Which files of a crate name the items of which others.
//!
//! A name counts for the file that defines it, however many re-exports it has come through.
//! `mod` and `pub use` alone are no imports, and unit tests may import anything.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Item, UseTree, Visibility};

/// The names of a module's path, from the root of its crate.
pub type Module = Vec<String>;

/// One file's use of an item of another.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Import {
    pub from: Module,
    pub to: Module,
    pub item: String,
}

#[derive(Default)]
struct Scope {
    /// Its own module, unless it is written inline.
    file: Module,
    defined: BTreeSet<String>,
    /// What each name of a `use` stands for.
    used: BTreeMap<String, Vec<String>>,
    globs: Vec<Vec<String>>,
    /// Every path that its code may mean.
    paths: BTreeSet<Vec<String>>,
}

pub struct Crate(BTreeMap<Module, Scope>);

impl Crate {
    /// `read` gives the text of a module's file.
    pub fn parse(read: &dyn Fn(&Module) -> String) -> Self {
        let mut all = Self(BTreeMap::new());
        all.add_file(Vec::new(), read);
        all
    }

    pub fn files(&self) -> BTreeSet<&Module> {
        self.0.values().map(|scope| &scope.file).collect()
    }

    pub fn imports(&self) -> BTreeSet<Import> {
        let mut imports = BTreeSet::new();
        for (module, scope) in &self.0 {
            for (owner, item) in scope.paths.iter().filter_map(|path| self.item(module, path)) {
                let (from, to) = (scope.file.clone(), self.0[&owner].file.clone());
                imports.extend((from != to).then_some(Import { from, to, item }));
            }
        }
        imports
    }

    fn add_file(&mut self, module: Module, read: &dyn Fn(&Module) -> String) {
        let items = syn::parse_file(&read(&module)).unwrap().items;
        self.add(module.clone(), module, items, read);
    }

    fn add(
        &mut self,
        module: Module,
        file: Module,
        items: Vec<Item>,
        read: &dyn Fn(&Module) -> String,
    ) {
        let mut scope = Scope { file: file.clone(), ..Scope::default() };
        for item in items {
            let tokens = item.to_token_stream();
            match item {
                Item::Mod(inner) if inner.ident == "tests" => {}
                Item::Mod(inner) => {
                    let path = [&module[..], &[inner.ident.to_string()]].concat();
                    match inner.content {
                        Some((_, items)) => self.add(path, file.clone(), items, read),
                        None => self.add_file(path, read),
                    }
                }
                Item::Use(item) => {
                    scope.add_use(&item.tree, Vec::new(), matches!(item.vis, Visibility::Inherited))
                }
                item => {
                    scope.defined.extend(name_of(&item));
                    add_paths(tokens, &[], &mut scope.paths);
                }
            }
        }
        self.0.insert(module, scope);
    }

    /// The item that a path leads to or through, with the module that defines it.
    fn item(&self, module: &Module, path: &[String]) -> Option<(Module, String)> {
        let (first, rest) = path.split_first()?;
        let inner = [&module[..], std::slice::from_ref(first)].concat();
        let scope = &self.0[module];
        match first.as_str() {
            "crate" => self.item(&Vec::new(), rest),
            "self" => self.item(module, rest),
            "super" => self.item(&module[..module.len() - 1].to_vec(), rest),
            // A function or a macro may have the name of a module.
            _ if self.0.contains_key(&inner) && !rest.is_empty() => self.item(&inner, rest),
            _ if scope.defined.contains(first) => Some((module.clone(), first.clone())),
            _ => match scope.used.get(first) {
                // One that starts with its own name is of another crate.
                Some(used) if used[0] == *first && !self.0.contains_key(&inner) => None,
                Some(used) => self.item(module, &[used, rest].concat()),
                None => scope
                    .globs
                    .iter()
                    .filter(|glob| glob[0] != *first)
                    .find_map(|glob| self.item(module, &[glob, path].concat())),
            },
        }
    }
}

impl Scope {
    fn add_use(&mut self, tree: &UseTree, mut path: Vec<String>, is_import: bool) {
        let (item, name) = match tree {
            UseTree::Path(first) => {
                path.push(first.ident.to_string());
                return self.add_use(&first.tree, path, is_import);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|it| self.add_use(it, path.clone(), is_import));
            }
            UseTree::Glob(_) => return self.globs.push(path),
            UseTree::Name(it) => (&it.ident, None),
            UseTree::Rename(it) => (&it.ident, Some(it.rename.to_string())),
        };
        path.extend((item != "self").then(|| item.to_string()));
        // A trait is imported for its methods, and may never be named again.
        self.paths.extend(is_import.then(|| path.clone()));
        self.used.insert(name.unwrap_or(path[path.len() - 1].clone()), path);
    }
}

fn name_of(item: &Item) -> Option<String> {
    let name = match item {
        Item::Const(it) => &it.ident,
        Item::Enum(it) => &it.ident,
        Item::Fn(it) => &it.sig.ident,
        Item::Macro(it) => it.ident.as_ref()?,
        Item::Static(it) => &it.ident,
        Item::Struct(it) => &it.ident,
        Item::Trait(it) => &it.ident,
        Item::Type(it) => &it.ident,
        _ => return None,
    };
    Some(name.to_string())
}

/// It goes by tokens, so it also finds the paths in macros, and in a `use` inside a function.
fn add_paths(tokens: TokenStream, prefix: &[String], paths: &mut BTreeSet<Vec<String>>) {
    let (mut path, mut before) = (Vec::new(), String::new());
    for token in tokens {
        let continues = before.ends_with("::");
        match &token {
            TokenTree::Ident(_) if before == "." || before == "fn" => path.clear(),
            TokenTree::Ident(name) if continues => path.push(name.to_string()),
            TokenTree::Ident(name) => {
                paths.insert(path);
                path = [prefix, &[name.to_string()]].concat();
            }
            TokenTree::Group(group) => {
                add_paths(group.stream(), if continues { &path } else { &[] }, paths);
            }
            _ => {}
        }
        before = match token {
            TokenTree::Punct(next) if [":", "."].contains(&&*before) => format!("{before}{next}"),
            TokenTree::Group(_) => String::new(),
            token => token.to_string(),
        };
        if before == "." || before == "fn" {
            paths.insert(std::mem::take(&mut path));
        }
    }
    paths.insert(path);
}
