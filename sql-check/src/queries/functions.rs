//! The functions of the scanned source, and which of them a call means.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Block, Item, ReturnType, Signature, Type, UseTree};

use crate::source::files::real;
use crate::source::sources::{Parsed, Source};

pub struct Function<'a> {
    pub source: &'a Rc<Source>,
    pub signature: &'a Signature,
    pub body: &'a Block,
    /// The type of its `impl`.
    pub owner: Option<String>,
    /// The names of the modules around it, as far as its file shows them. The last is its own.
    pub modules: Vec<String>,
}

/// What one file brings into scope.
#[derive(Default)]
struct Imports<'a> {
    package: Option<PathBuf>,
    /// By the name that it has in the file, the path of each import.
    paths: HashMap<String, Vec<String>>,
    has_glob: bool,
    constants: Vec<&'a syn::ItemConst>,
}

#[derive(Default)]
pub struct Functions<'a> {
    by_name: HashMap<String, Vec<Function<'a>>>,
    /// By the start of the file.
    files: HashMap<usize, Imports<'a>>,
    /// By its module and its name there, the path of each import.
    imported: HashMap<(String, String), Vec<String>>,
}

/// Where a call is written.
#[derive(Clone, Default)]
pub struct Site {
    pub owner: Option<String>,
    pub modules: Vec<String>,
}

impl Site {
    pub fn of_file(source: &Source) -> Self {
        let path = Path::new(&source.path);
        let is_named_by_folder =
            ["mod.rs", "lib.rs", "main.rs"].iter().any(|name| path.ends_with(name));
        let module = if is_named_by_folder {
            path.parent().and_then(Path::file_name)
        } else {
            path.file_stem()
        };
        Self { owner: None, modules: vec![module.unwrap_or_default().to_string_lossy().into()] }
    }
}

pub fn type_name(ty: &Type) -> Option<String> {
    match ty {
        Type::Reference(reference) => type_name(&reference.elem),
        Type::Path(path) => Some(path.path.segments.last()?.ident.to_string()),
        _ => None,
    }
}

struct Collector<'a, 'f> {
    functions: &'f mut Functions<'a>,
    source: &'a Rc<Source>,
    imports: Imports<'a>,
    site: Site,
}

impl<'a> Functions<'a> {
    pub fn of(files: &'a [Parsed]) -> Self {
        let mut functions = Self::default();
        for (source, parsed) in files {
            if let Ok(parsed) = parsed
                && !functions.files.contains_key(&source.start)
            {
                functions.add(source, parsed);
            }
        }
        functions
    }

    fn add(&mut self, source: &'a Rc<Source>, file: &'a syn::File) {
        let constant =
            |item: &'a Item| if let Item::Const(constant) = item { Some(constant) } else { None };
        let constants = file.items.iter().filter_map(constant).collect();
        let package = source.package().map(real);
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

    fn named(&self, source: &Source, name: &str) -> impl Iterator<Item = &Function<'a>> {
        let package = |source: &Source| self.files.get(&source.start).map(|file| &file.package);
        let own = package(source);
        self.by_name.get(name).into_iter().flatten().filter(move |it| package(it.source) == own)
    }

    /// Whether a method of this name handles queries. Only then is the receiver's type worth asking
    /// the compiler for.
    pub fn has_method(&self, source: &Source, name: &str) -> bool {
        self.named(source, name).any(|it| it.signature.receiver().is_some() && it.handles_queries())
    }

    pub fn method(&self, source: &Source, owner: &str, name: &str) -> Option<&Function<'a>> {
        one(source, self.named(source, name).filter(|it| it.owner.as_deref() == Some(owner)))
    }

    /// The function that a path names. `None` unless there is just one that it can be.
    pub fn resolve(&self, source: &Source, site: &Site, path: &[String]) -> Option<&Function<'a>> {
        let file = self.files.get(&source.start)?;
        let (first, rest) = path.split_first()?;
        let free = |name| self.named(source, name).filter(|it| it.owner.is_none());
        let is_here =
            |it: &&Function<'_>| it.source.start == source.start && it.modules == site.modules;
        if rest.is_empty() && free(first).any(|it| is_here(&it)) {
            return one(source, free(first).filter(is_here));
        }
        let path =
            file.paths.get(first).map_or(path.to_vec(), |imported| [imported, rest].concat());
        let free = |name| self.named(source, name).filter(|it| it.owner.is_none());
        match &path[..] {
            [name] => one(source, free(name).filter(|_| file.has_glob)),
            [.., outer, name] if outer == "Self" => self.method(source, site.owner.as_ref()?, name),
            [.., outer, name] if outer.starts_with(char::is_uppercase) => {
                self.method(source, outer, name)
            }
            [.., outer, name] if ["crate", "self", "super"].contains(&&**outer) => {
                Some(Vec::from_iter(free(name)))
                    .filter(|all| all.len() == 1)
                    .and_then(|all| one(source, all.into_iter()))
            }
            [.., outer, name] => {
                let defined = |outer: &String, name| {
                    one(source, free(name).filter(|it| it.modules.last() == Some(outer)))
                };
                defined(outer, name).or_else(|| {
                    match &self.imported.get(&(outer.clone(), name.clone()))?[..] {
                        [.., outer, name] => defined(outer, name),
                        _ => None,
                    }
                })
            }
            [] => None,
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
    all.pop().filter(|only| all.is_empty() && only.handles_queries())
}

impl Function<'_> {
    /// Whether it takes or returns a query, or returns what may be a name or a row.
    fn handles_queries(&self) -> bool {
        fn mentions(tokens: TokenStream, words: &[&str]) -> bool {
            tokens.into_iter().any(|tree| match tree {
                TokenTree::Ident(ident) => words.iter().any(|word| ident == word),
                TokenTree::Group(group) => mentions(group.stream(), words),
                _ => false,
            })
        }
        let is_plain = self.signature.asyncness.is_none();
        let returns = match &self.signature.output {
            ReturnType::Type(_, ty) if is_plain => mentions(ty.to_token_stream(), &["str", "Row"]),
            _ => false,
        };
        returns || mentions(self.signature.to_token_stream(), &["SqlQuery", "IntoQuery"])
    }
}

impl<'a> Collector<'a, '_> {
    fn add(&mut self, signature: &'a Signature, body: &'a Block, owner: Option<String>) {
        let function = Function {
            source: self.source,
            signature,
            body,
            owner,
            modules: self.site.modules.clone(),
        };
        self.functions.by_name.entry(signature.ident.to_string()).or_default().push(function);
    }

    fn import(&mut self, tree: &UseTree, prefix: &[String]) {
        let longer = |ident: &syn::Ident| {
            if ident == "self" { prefix.to_vec() } else { [prefix, &[ident.to_string()]].concat() }
        };
        let (name, path) = match tree {
            UseTree::Path(path) => {
                return self.import(&path.tree, &[prefix, &[path.ident.to_string()]].concat());
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|item| self.import(item, prefix));
            }
            UseTree::Glob(_) => {
                return self.imports.has_glob |= prefix.first().is_some_and(|it| it != "sqltag");
            }
            UseTree::Name(name) => {
                (longer(&name.ident).pop().unwrap_or_default(), longer(&name.ident))
            }
            UseTree::Rename(rename) => (rename.rename.to_string(), longer(&rename.ident)),
        };
        let module = self.site.modules.last().cloned().unwrap_or_default();
        self.functions.imported.insert((module, name.clone()), path.clone());
        self.imports.paths.insert(name, path);
    }
}

impl<'a> Visit<'a> for Collector<'a, '_> {
    fn visit_item_use(&mut self, item: &'a syn::ItemUse) {
        self.import(&item.tree, &[]);
    }

    fn visit_item_mod(&mut self, module: &'a syn::ItemMod) {
        self.site.modules.push(module.ident.to_string());
        visit::visit_item_mod(self, module);
        self.site.modules.pop();
    }

    fn visit_item_impl(&mut self, item: &'a syn::ItemImpl) {
        let outer = self.site.owner.replace(type_name(&item.self_ty).unwrap_or_default());
        visit::visit_item_impl(self, item);
        self.site.owner = outer;
    }

    fn visit_item_fn(&mut self, function: &'a syn::ItemFn) {
        self.add(&function.sig, &function.block, None);
        visit::visit_item_fn(self, function);
    }

    fn visit_impl_item_fn(&mut self, function: &'a syn::ImplItemFn) {
        self.add(&function.sig, &function.block, self.site.owner.clone());
        visit::visit_impl_item_fn(self, function);
    }
}
