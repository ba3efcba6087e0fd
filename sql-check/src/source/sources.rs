//! The files of a project.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use proc_macro2::{TokenStream, TokenTree};
use sqltag::Result;

use super::files::{self, invalid};
use super::search::{RustFile, package_at};
use super::steps::StepFile;

/// Bytes of a source. Each source has offsets of its own, so a location also tells its file.
pub type Location = Range<usize>;

#[derive(Clone)]
pub struct Source {
    /// As it is shown.
    pub path: String,
    /// Absolute, and without links.
    pub real: PathBuf,
    pub file: RustFile,
    /// As the compiler sees it: LF line ends, and no byte-order mark.
    pub text: String,
    /// The location of its first byte.
    pub start: usize,
    /// Whether it lies outside of the path that is checked, and is read only for what it defines.
    pub is_context: bool,
    literals: OnceCell<Vec<Range<usize>>>,
    saved: OnceCell<Option<String>>,
}

/// A file, and its syntax.
pub type Parsed = (Rc<Source>, syn::Result<syn::File>);

/// The Rust files, and the files of `sql_file!` that have been met so far.
#[derive(Default)]
pub struct Sources {
    files: Vec<Rc<Source>>,
    /// The Rust files among them, by their real paths.
    rust: HashMap<PathBuf, Rc<Source>>,
    /// Whether any that is checked has code that only tests compile.
    pub has_tests: bool,
}

pub fn may_hold_a_query(text: &str) -> bool {
    text.contains("sql") || text.contains("row!")
}

impl Sources {
    /// Reads the files that are to be checked: those that may hold a query, or all of them.
    pub fn read(&mut self, files: &[RustFile], wants_all: bool) -> Result<Vec<Parsed>> {
        let mut parsed = Vec::new();
        for file in files {
            let text = files::read_rust(file.path())?;
            self.has_tests |=
                ["cfg(test)", "(test,", "#[test]", "::test"].iter().any(|mark| text.contains(mark));
            if wants_all || may_hold_a_query(&text) {
                parsed.extend(self.add_rust(file, text, false));
            }
        }
        Ok(parsed)
    }

    /// Reads those of the files that are new, for what they define.
    pub fn read_context<'a>(
        &mut self,
        files: impl Iterator<Item = &'a RustFile>,
    ) -> Result<Vec<Parsed>> {
        let mut parsed = Vec::new();
        for file in files {
            if !self.rust.contains_key(&files::real(file.path())) {
                parsed.extend(self.add_rust(file, files::read_rust(file.path())?, true));
            }
        }
        Ok(parsed)
    }

    /// Changes how each file that has been read is shown.
    pub fn change_each(&mut self, change: impl Fn(&mut Source)) {
        self.files.iter_mut().for_each(|source| change(Rc::make_mut(source)));
    }

    pub fn rust(&self) -> impl Iterator<Item = &Rc<Source>> {
        self.rust.values()
    }

    pub fn is_rust(&self, source: &Source) -> bool {
        self.rust.contains_key(&source.real)
    }

    pub fn at(&self, location: &Location) -> &Source {
        &self.files[self.files.partition_point(|source| source.start <= location.start) - 1]
    }

    fn add(&mut self, file: RustFile, text: String, is_context: bool) -> Rc<Source> {
        let start = self.files.last().map_or(0, |last| last.start + last.text.len() + 1);
        let (real, path) = (files::real(file.path()), file.path().display().to_string());
        let (literals, saved) = Default::default();
        let source = Source { path, real, file, text, start, is_context, literals, saved };
        self.files.push_mut(Rc::new(source)).clone()
    }

    /// A file with a `sql_file!` is scanned for each of its packages, since the path starts there.
    fn add_rust(&mut self, file: &RustFile, text: String, is_context: bool) -> Vec<Parsed> {
        let source = self.add(file.clone(), text, is_context);
        self.rust.insert(source.real.clone(), source.clone());
        let mut parsed = vec![(source.clone(), source.parse())];
        for index in (1..file.packages.len()).filter(|_| source.text.contains("sql_file")) {
            let mut same = Source::clone(&source);
            same.file.packages.swap(0, index);
            parsed.push((Rc::new(same), source.parse()));
        }
        parsed
    }

    /// Where these bytes of a file of migrations are.
    pub fn in_step(&mut self, file: &StepFile, bytes: &Range<usize>) -> Location {
        let path = Path::new(&file.path).strip_prefix(".").unwrap_or(file.path.as_ref());
        let known = self.files.iter().find(|it| it.file.path() == path && it.text == file.text);
        let start = known.map(|source| source.start).unwrap_or_else(|| {
            let packages = Vec::from_iter(package_at(path));
            self.add(RustFile { names: vec![path.into()], packages }, file.text.clone(), false)
                .start
        });
        start + bytes.start..start + bytes.end
    }

    /// Any file of text. `None` if it cannot be read.
    pub fn plain_file(&mut self, path: &Path) -> Option<Rc<Source>> {
        let (text, packages) = (files::read(path).ok()??, Vec::from_iter(package_at(path)));
        Some(self.add(RustFile { names: vec![path.into()], packages }, text, false))
    }

    /// The file that a `sql_file!` in `caller` names.
    pub fn query_file(&mut self, caller: &Source, name: &str) -> Result<Rc<Source>> {
        let path = caller.package().unwrap_or(Path::new("")).join(name);
        let path = path.strip_prefix(".").unwrap_or(&path);
        if let Some(known) = self.files.iter().find(|source| Path::new(&source.path) == path) {
            return Ok(known.clone());
        }
        let missing = || {
            invalid(format!(
                "there is no file {}\nthe path starts at the crate's Cargo.toml",
                path.display()
            ))
        };
        let text = files::read(path)?.ok_or_else(missing)?;
        let file = RustFile { names: vec![path.into()], packages: caller.file.packages.clone() };
        Ok(self.add(file, text, caller.is_context))
    }
}

impl Source {
    /// The folder of the first package that compiles it.
    pub fn package(&self) -> Option<&Path> {
        self.file.packages.first().map(PathBuf::as_path)
    }

    /// A file that `include!` names may be one expression, which is read as a function's body.
    fn parse(&self) -> syn::Result<syn::File> {
        syn::parse_file(&self.text).or_else(|error| {
            let expression: syn::Expr = syn::parse_str(&self.text).map_err(|_| error)?;
            syn::parse2(quote::quote!(fn included() { #expression }))
        })
    }

    pub fn location(&self, span: proc_macro2::Span) -> Location {
        self.start + span.byte_range().start..self.start + span.byte_range().end
    }

    /// The bytes of each of its literals, if it is Rust.
    pub fn literals(&self) -> &[Range<usize>] {
        self.literals.get_or_init(|| {
            let mut literals = Vec::new();
            add_literals(self.text.parse().unwrap_or_default(), &mut literals);
            literals
        })
    }

    /// The file as it is saved, with its line ends and its byte-order mark. `None` unless that is
    /// UTF-8, with LF or CRLF.
    pub fn saved(&self) -> Option<&str> {
        let lines = |text: &str| text.matches('\n').count();
        let is_alike = |saved: &String| lines(saved) == lines(&self.text) && !saved.contains('\0');
        self.saved.get_or_init(|| fs::read_to_string(&self.real).ok().filter(is_alike)).as_deref()
    }

    /// A location as bytes of the text.
    pub fn own(&self, location: &Location) -> Range<usize> {
        location.start - self.start..(location.end - self.start).min(self.text.len())
    }

    /// The bytes of the whole lines that a location touches.
    pub fn lines_of(&self, location: &Location) -> Range<usize> {
        let own = self.own(location);
        let start = self.text[..own.start].rfind('\n').map_or(0, |at| at + 1);
        start..self.text[own.end..].find('\n').map_or(self.text.len(), |at| own.end + at)
    }
}

fn add_literals(tokens: TokenStream, literals: &mut Vec<Range<usize>>) {
    for token in tokens {
        match token {
            TokenTree::Group(group) => add_literals(group.stream(), literals),
            TokenTree::Literal(literal) => literals.push(literal.span().byte_range()),
            TokenTree::Ident(_) | TokenTree::Punct(_) => {}
        }
    }
}
