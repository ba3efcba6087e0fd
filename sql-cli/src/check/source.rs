//! The files of a project.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use ignore::WalkBuilder;
use sqltag::Result;

use crate::files::{self, invalid};

/// Bytes of a source. Each source has offsets of its own, so a place also tells its file.
pub type Place = Range<usize>;

const OPT_OUT: &str = "sqltag: skip";

pub struct Source {
    pub path: String,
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
    pub fn all(&self) -> Vec<Rc<Source>> {
        self.files.clone()
    }

    pub fn at(&self, place: &Place) -> &Source {
        &self.files[self.files.partition_point(|source| source.start <= place.start) - 1]
    }

    fn add(&mut self, path: &Path, text: String) -> Rc<Source> {
        let start = self.files.last().map_or(0, |last| last.start + last.text.len() + 1);
        let path = path.strip_prefix(".").unwrap_or(path).display().to_string();
        self.files.push_mut(Rc::new(Source { path, text, start })).clone()
    }

    /// The file that a `sql_file!` in `caller` names.
    pub fn query_file(&mut self, caller: &Source, name: &str) -> Result<Rc<Source>> {
        let path = caller.package().unwrap_or_default().join(name);
        if let Some(known) = self.files.iter().find(|source| Path::new(&source.path) == path) {
            return Ok(known.clone());
        }
        let missing = || {
            invalid(format!(
                "there is no file {}\nthe path starts at the crate's Cargo.toml",
                path.display()
            ))
        };
        Ok(self.add(&path, files::read(&path)?.ok_or_else(missing)?))
    }
}

/// The Rust files that may hold a query, or all of them, leaving out what git ignores and cargo builds.
pub fn under(root: &Path, wants_all: bool) -> Result<Sources> {
    let unreadable =
        |error: &dyn std::fmt::Display| invalid(format!("cannot read {}: {error}", root.display()));
    let mut walk = WalkBuilder::new(root);
    walk.require_git(false).sort_by_file_name(Ord::cmp);
    walk.filter_entry(|entry| !entry.path().join("CACHEDIR.TAG").exists());
    let (mut sources, mut any_rust) = (Sources::default(), false);
    for entry in walk.build() {
        let path = entry.map_err(|error| unreadable(&error))?.into_path();
        if path.extension().is_none_or(|extension| extension != "rs") || !path.is_file() {
            continue;
        }
        any_rust = true;
        let bytes =
            fs::read(&path).map_err(|error| unreadable(&format!("{}: {error}", path.display())))?;
        let mut text =
            String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').replace("\r\n", "\n");
        if text.starts_with("#!/") {
            text.replace_range(..2, "//");
        }
        let parents = (1..).take_while(|&count| text.contains(&"../".repeat(count))).count();
        sources.reach = sources.reach.max(parents.saturating_sub(1));
        sources.has_tests |=
            ["cfg(test)", "(test,", "#[test]", "::test"].iter().any(|mark| text.contains(mark));
        if wants_all || text.contains("sql") || text.contains("row!") {
            sources.add(&path, text);
        }
    }
    if any_rust {
        Ok(sources)
    } else {
        Err(invalid(format!("there is no Rust file under {}", root.display())))
    }
}

impl Source {
    /// The folder of the nearest `Cargo.toml` above it.
    pub fn package(&self) -> Option<PathBuf> {
        let has_manifest = |folder: &&Path| folder.join("Cargo.toml").is_file();
        let find = |path: &Path| path.ancestors().skip(1).find(has_manifest).map(Path::to_owned);
        let path = Path::new(&self.path);
        find(path).or_else(|| find(&path.canonicalize().ok()?))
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
