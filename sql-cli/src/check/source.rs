//! The Rust files of a project.

use std::fs;
use std::ops::Range;
use std::path::Path;

use ignore::WalkBuilder;
use sqltag::Result;

use crate::files::invalid;

/// Bytes of a source file.
pub type Place = Range<usize>;

const OPT_OUT: &str = "sqltag: skip";

pub struct Source {
    pub path: String,
    /// As the compiler sees it: LF line ends, and no byte-order mark.
    pub text: String,
}

/// The files that may hold a query, leaving out what git ignores and cargo builds.
pub fn under(root: &Path) -> Result<Vec<Source>> {
    let unreadable =
        |error: &dyn std::fmt::Display| invalid(format!("cannot read {}: {error}", root.display()));
    let mut walk = WalkBuilder::new(root);
    walk.require_git(false).sort_by_file_name(Ord::cmp);
    walk.filter_entry(|entry| !entry.path().join("CACHEDIR.TAG").exists());
    let (mut sources, mut any_rust) = (Vec::new(), false);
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
        if text.contains("sql") || text.contains("row!") {
            sources.push(Source {
                path: path.strip_prefix(".").unwrap_or(&path).display().to_string(),
                text,
            });
        }
    }
    if any_rust {
        Ok(sources)
    } else {
        Err(invalid(format!("there is no Rust file under {}", root.display())))
    }
}

impl Source {
    /// The whole lines that a place touches.
    pub fn lines_of(&self, place: &Place) -> Place {
        let start = self.text[..place.start].rfind('\n').map_or(0, |at| at + 1);
        start..self.text[place.end..].find('\n').map_or(self.text.len(), |at| place.end + at)
    }

    /// Whether the comment stands on these lines, or among the comments right above them.
    pub fn opts_out(&self, place: &Place) -> bool {
        let lines = self.lines_of(place);
        let mut above = self.text[..lines.start]
            .lines()
            .rev()
            .take_while(|line| line.trim_start().starts_with("//"));
        self.text[lines].contains(OPT_OUT) || above.any(|line| line.contains(OPT_OUT))
    }
}
