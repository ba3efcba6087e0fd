//! The files that a Rust file names with `mod`, `#[path]` and `include!`.
//!
//! This reads tokens, so it sees into `cfg_if!` and takes each side of a `cfg`. It misses a name
//! that a macro puts together.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::LitStr;

use super::files;

const PACKAGE_VARIABLE: &str = "CARGO_MANIFEST_DIR";

pub struct Module {
    /// As the compiler writes it, with `..` and through links.
    pub path: PathBuf,
    /// Absolute, and without links.
    pub real: PathBuf,
}

/// How a file names another. `within` is the folder of the inline modules around the name.
enum FileReference {
    /// `mod name;`
    Module { within: PathBuf, name: String },
    /// `#[path = "…"]` or `include!("…")`.
    Path { within: PathBuf, path: String, literal: Range<usize> },
    /// `include!(concat!(env!("CARGO_MANIFEST_DIR"), "…"))`, whose `env!` starts at `start`.
    InPackage { path: String, start: usize },
}

/// Where the modules of a file are.
#[derive(Clone, Copy)]
enum Kind {
    /// Those of `a.rs` are in `a/`.
    Named,
    /// Those of a crate's root, a `mod.rs` or a file that a path names are beside it.
    OwnsFolder,
    Unknown,
}

/// A cache of the modules that each file names.
#[derive(Default)]
pub struct Modules(HashMap<PathBuf, Vec<FileReference>>);

impl Modules {
    /// A file of a package, and then all that it leads to.
    pub fn reached_from(&mut self, root: &Path, package: &Path) -> Vec<Module> {
        let (mut reached, mut seen) = (Vec::new(), HashSet::new());
        let mut waiting = vec![(root.to_owned(), Kind::Unknown)];
        while let Some((path, kind)) = waiting.pop() {
            let real = files::real(&path);
            if !real.is_file() || !seen.insert(real.clone()) {
                continue;
            }
            let read = || names_in(&files::read_rust(&real).unwrap_or_default());
            let names = self.0.entry(real.clone()).or_insert_with(read);
            waiting.extend(names.iter().flat_map(|name| name.candidates(&path, kind, package)));
            reached.push(Module { path, real });
        }
        reached
    }
}

impl FileReference {
    fn path(within: &Path, literal: &LitStr) -> Self {
        let (path, literal) = (literal.value(), literal.span().byte_range());
        Self::Path { within: within.into(), path, literal }
    }

    /// The files that it may mean in `file`.
    fn candidates(&self, file: &Path, kind: Kind, package: &Path) -> Vec<(PathBuf, Kind)> {
        let (folder, own) = (file.with_file_name(""), file.with_extension(""));
        let bases = match kind {
            Kind::Named => vec![own],
            Kind::OwnsFolder => vec![folder.clone()],
            Kind::Unknown => vec![own, folder.clone()],
        };
        let by_path = |path| (path, Kind::OwnsFolder);
        match self {
            Self::Module { within, name } => {
                // A `#[path]` on an inline module starts beside the file.
                let beside = Some(&folder).filter(|_| !within.as_os_str().is_empty());
                let stems = bases.iter().chain(beside).map(|base| base.join(within).join(name));
                let files = |stem: PathBuf| {
                    [(stem.with_extension("rs"), Kind::Named), by_path(stem.join("mod.rs"))]
                };
                stems.flat_map(files).collect()
            }
            Self::Path { within, path, .. } if within.as_os_str().is_empty() => {
                vec![by_path(folder.join(path))]
            }
            Self::Path { within, path, .. } => {
                bases.iter().map(|base| by_path(base.join(within).join(path))).collect()
            }
            Self::InPackage { path, .. } => {
                vec![by_path(package.join(path.trim_start_matches('/')))]
            }
        }
    }
}

/// Whether a text seems to take a file of this name as data.
pub fn embeds(text: &str, file: &Path) -> bool {
    let name = format!("{}\"", file.file_name().unwrap_or_default().display());
    let calls =
        ["include_str!", "include_bytes!"].into_iter().flat_map(|it| text.split(it).skip(1));
    calls.filter_map(|rest| rest.split(';').next()).any(|argument| argument.contains(&name))
}

/// The edits that put a folder in front of each absolute path by which a text names a module.
pub fn with_prefix(text: &str, folder: &Path) -> Vec<(Range<usize>, String)> {
    // A path with a drive cannot stand behind another.
    if cfg!(windows) || !(text.contains("\"/") || text.contains(PACKAGE_VARIABLE)) {
        return Vec::new();
    }
    let folder = folder.display().to_string();
    let edit = |name| match name {
        FileReference::Path { path, literal, .. } if path.starts_with('/') => {
            Some((literal, format!("{:?}", format!("{folder}{path}"))))
        }
        FileReference::InPackage { start, .. } => Some((start..start, format!("{folder:?}, "))),
        _ => None,
    };
    names_in(text).into_iter().filter_map(edit).collect()
}

fn names_in(text: &str) -> Vec<FileReference> {
    let mut names = Vec::new();
    if text.contains("mod") || text.contains("include!") {
        collect(text.parse().unwrap_or_default(), Path::new(""), &mut names);
    }
    names
}

fn collect(tokens: TokenStream, within: &Path, names: &mut Vec<FileReference>) {
    use TokenTree::{Group, Ident, Punct};

    let tokens = Vec::from_iter(tokens);
    let mut rest = &tokens[..];
    // The `#[path]` attributes of the item that is being read.
    let mut paths = Vec::new();
    while !rest.is_empty() {
        rest = match rest {
            [Punct(hash), Group(attribute), after @ ..] if hash.as_char() == '#' => {
                paths.extend(path_attributes(attribute.stream()));
                after
            }
            [Ident(word), Ident(name), end, after @ ..] if word == "mod" => {
                let name = name.to_string().trim_start_matches("r#").to_owned();
                if let Group(body) = end {
                    let folder = paths.first().map_or(name, LitStr::value);
                    collect(body.stream(), &within.join(folder), names);
                } else {
                    names.extend(paths.iter().map(|path| FileReference::path(within, path)));
                    names.push(FileReference::Module { within: within.into(), name });
                }
                paths.clear();
                after
            }
            [Ident(word), Punct(_), Group(argument), after @ ..] if word == "include" => {
                names.extend(included(argument.stream()));
                after
            }
            // The parentheses of `pub(crate)` stand between an attribute and its `mod`.
            [Group(group), after @ ..] => {
                collect(group.stream(), within, names);
                if group.delimiter() == Delimiter::Brace {
                    paths.clear();
                }
                after
            }
            _ => &rest[1..],
        };
    }
}

/// The literal of `path = "…"`, or of each one in a `cfg_attr`.
fn path_attributes(attribute: TokenStream) -> Vec<LitStr> {
    let tokens = Vec::from_iter(attribute);
    let of_one = |one: &[TokenTree]| match one {
        [TokenTree::Ident(word), _, literal] if word == "path" => Vec::from_iter(string(literal)),
        [TokenTree::Ident(word), TokenTree::Group(list)] if word == "cfg_attr" => {
            path_attributes(list.stream())
        }
        _ => Vec::new(),
    };
    let is_comma = |token: &TokenTree| matches!(token, TokenTree::Punct(it) if it.as_char() == ',');
    tokens.split(is_comma).flat_map(of_one).collect()
}

fn included(argument: TokenStream) -> Option<FileReference> {
    use TokenTree::{Group, Ident};

    let parts = match &Vec::from_iter(argument)[..] {
        [Ident(word), _, Group(parts), ..] if word == "concat" => Vec::from_iter(parts.stream()),
        [literal, ..] => return Some(FileReference::path(Path::new(""), &string(literal)?)),
        [] => return None,
    };
    let [Ident(word), _, Group(variable), rest @ ..] = &parts[..] else { return None };
    let variable = string(&variable.stream().into_iter().next()?)?.value();
    let path = rest.iter().filter_map(string).map(|part| part.value()).collect();
    let start = word.span().byte_range().start;
    (word == "env" && variable == PACKAGE_VARIABLE)
        .then_some(FileReference::InPackage { path, start })
}

fn string(token: &TokenTree) -> Option<LitStr> {
    syn::parse2(token.clone().into()).ok()
}
