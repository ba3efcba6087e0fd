//! The code that only tests compile.

use std::path::{Path, PathBuf};

use quote::ToTokens;
use syn::spanned::Spanned;
use syn::{Attribute, Item};

use super::files::real;
use super::sources::{Location, Parsed, Source, Sources};

#[derive(Default)]
pub struct TestCode {
    items: Vec<Location>,
    /// Files and folders.
    paths: Vec<PathBuf>,
}

impl TestCode {
    pub fn of(files: &[Parsed]) -> Self {
        let mut code = Self::default();
        for (source, file) in files {
            let package = source.package().map(real);
            code.paths.extend(
                package.iter().flat_map(|it| ["tests", "benches"].map(|name| it.join(name))),
            );
            let is_root =
                ["mod.rs", "lib.rs", "main.rs"].iter().any(|it| source.real.ends_with(it));
            let folder = if is_root {
                source.real.with_file_name("")
            } else {
                source.real.with_extension("")
            };
            code.add(source, file.as_ref().map_or(&[], |it| &it.items), &folder);
        }
        code.paths.sort();
        code.paths.dedup();
        code
    }

    /// `folder` has the files of the modules among `items`.
    fn add(&mut self, source: &Source, items: &[Item], folder: &Path) {
        for item in items {
            let attributes = match item {
                Item::Enum(it) => &it.attrs,
                Item::Fn(it) => &it.attrs,
                Item::Impl(it) => &it.attrs,
                Item::Mod(it) => &it.attrs,
                Item::Struct(it) => &it.attrs,
                _ => continue,
            };
            let is_test = attributes.iter().any(marks_test);
            if is_test {
                self.items.push(source.location(item.span()));
            }
            let Item::Mod(module) = item else { continue };
            let inner = folder.join(module.ident.to_string());
            match &module.content {
                Some((_, items)) => self.add(source, items, &inner),
                None if !is_test => {}
                None => match module.attrs.iter().find_map(path_of) {
                    Some(path) => self.paths.push(real(&source.real.with_file_name(path))),
                    None => self.paths.extend([inner.with_extension("rs"), inner]),
                },
            }
        }
    }

    pub fn has(&self, sources: &Sources, location: &Location) -> bool {
        self.items.iter().any(|item| item.contains(&location.start))
            || self.paths.iter().any(|path| sources.at(location).real.starts_with(path))
    }
}

/// `#[cfg(test)]`, `#[test]`, or the like of `#[tokio::test]`.
fn marks_test(attribute: &Attribute) -> bool {
    let is_only_for_tests = || attribute.parse_args::<syn::Ident>().is_ok_and(|it| it == "test");
    attribute.path().segments.last().is_some_and(|it| it.ident == "test")
        || (attribute.path().is_ident("cfg") && is_only_for_tests())
}

fn path_of(attribute: &Attribute) -> Option<String> {
    let given = attribute.meta.require_name_value().ok().filter(|it| it.path.is_ident("path"))?;
    syn::parse2::<syn::LitStr>(given.value.to_token_stream()).ok().map(|it| it.value())
}
