//! Collects the functions and the imports of each file.

use std::rc::Rc;

use syn::visit::{self, Visit};
use syn::{Block, Item, ItemEnum, ItemMod, ItemStruct, Signature, UseTree, Visibility};

use super::{Function, Functions, Import, Imports, Openness, Site};
use crate::source::files::real;
use crate::source::sources::{Parsed, Source, may_hold_a_query};
use crate::types::compiler::workspace::Workspaces;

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
        if let Item::Struct(ItemStruct { ident, vis, .. })
        | Item::Enum(ItemEnum { ident, vis, .. })
        | Item::Mod(ItemMod { ident, vis, .. }) = item
        {
            let openness = match vis {
                Visibility::Public(_) => Openness::All,
                Visibility::Restricted(it) if it.path.is_ident("crate") => Openness::Crate,
                _ => Openness::Module,
            };
            let key = (self.imports.package.clone(), ident.to_string());
            let least = self.functions.defined.entry(key).or_insert(openness);
            *least = openness.min(*least);
        }
        visit::visit_item(self, item);
    }

    fn visit_item_mod(&mut self, module: &'a ItemMod) {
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
