//! The files of a project.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use sqltag::Result;

use super::search::RustFile;
use crate::files::{self, invalid};

/// Bytes of a source. Each source has offsets of its own, so a place also tells its file.
pub type Place = Range<usize>;

const OPT_OUT: &str = "sqltag: skip";

pub struct Source {
    /// As it is shown.
    pub path: String,
    /// Absolute, and without links.
    pub real: PathBuf,
    /// The folder of the package that compiles it.
    pub package: Option<PathBuf>,
    /// As the compiler sees it: LF line ends, and no byte-order mark.
    pub text: String,
    /// The place of its first byte.
    pub start: usize,
}

/// The Rust files, and the files of `sql_file!` that have been met so far.
#[derive(Default)]
pub struct Sources {
    files: Vec<Rc<Source>>,
    /// How many folders above its package a path such as `../../README.md` may reach.
    pub reach: usize,
    /// Whether any has code that only tests compile.
    pub has_tests: bool,
}

impl Sources {
    /// Reads the Rust files that may hold a query, or all of them.
    pub fn read(files: Vec<RustFile>, wants_all: bool) -> Result<Self> {
        let mut sources = Self::default();
        for RustFile { path, package } in files {
            let text = files::read_rust(&path)?;
            let parents = (1..).take_while(|&count| text.contains(&"../".repeat(count))).count();
            sources.reach = sources.reach.max(parents.saturating_sub(1));
            sources.has_tests |=
                ["cfg(test)", "(test,", "#[test]", "::test"].iter().any(|mark| text.contains(mark));
            if wants_all || text.contains("sql") || text.contains("row!") {
                sources.add(&path, package, text);
            }
        }
        Ok(sources)
    }

    pub fn all(&self) -> Vec<Rc<Source>> {
        self.files.clone()
    }

    pub fn at(&self, place: &Place) -> &Source {
        &self.files[self.files.partition_point(|source| source.start <= place.start) - 1]
    }

    fn add(&mut self, path: &Path, package: Option<PathBuf>, text: String) -> Rc<Source> {
        let start = self.files.last().map_or(0, |last| last.start + last.text.len() + 1);
        let (real, path) = (files::real(path), path.display().to_string());
        self.files.push_mut(Rc::new(Source { path, real, package, text, start })).clone()
    }

    /// The file that a `sql_file!` in `caller` names.
    pub fn query_file(&mut self, caller: &Source, name: &str) -> Result<Rc<Source>> {
        let path = caller.package.clone().unwrap_or_default().join(name);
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
        Ok(self.add(path, caller.package.clone(), files::read(path)?.ok_or_else(missing)?))
    }
}

impl Source {
    /// A file that `include!` names may be one expression, which is read as a function's body.
    pub fn parse(&self) -> syn::Result<syn::File> {
        syn::parse_file(&self.text).or_else(|error| {
            let expression: syn::Expr = syn::parse_str(&self.text).map_err(|_| error)?;
            syn::parse2(quote::quote!(fn included() { #expression }))
        })
    }

    pub fn place(&self, span: proc_macro2::Span) -> Place {
        self.start + span.byte_range().start..self.start + span.byte_range().end
    }

    /// A place as bytes of the text.
    pub fn own(&self, place: &Place) -> Range<usize> {
        place.start - self.start..(place.end - self.start).min(self.text.len())
    }

    /// The bytes of the whole lines that a place touches.
    pub fn lines_of(&self, place: &Place) -> Range<usize> {
        let own = self.own(place);
        let start = self.text[..own.start].rfind('\n').map_or(0, |at| at + 1);
        start..self.text[own.end..].find('\n').map_or(self.text.len(), |at| own.end + at)
    }

    /// The lines of a place, and the comments right above them.
    pub fn lines_around(&self, place: &Place) -> impl Iterator<Item = &str> {
        let lines = self.lines_of(place);
        let above = self.text[..lines.start].lines().rev();
        self.text[lines].lines().chain(above.take_while(|line| line.trim_start().starts_with("//")))
    }

    pub fn opts_out(&self, place: &Place) -> bool {
        self.lines_around(place).any(|line| line.contains(OPT_OUT))
    }
}
