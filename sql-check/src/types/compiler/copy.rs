//! The copy of the source that the compiler reads in place of the user's.
//!
//! A file's copy is at its absolute path below `copy/`, so a relative path in it means what it did.
//! Only the files that the compiler reads are copied, and it names those itself.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use sqltag::{Error, Result};

use super::own_folder::OwnFolder;
use super::wrapper::COPY;
use crate::source::files::{invalid, real};

/// Caches [`FilesByCrate`] between checks, which saves the next check a run of cargo.
const LIST: &str = "files.json";

/// By the root of each crate, the files that it reads, as the compiler writes their paths.
pub type FilesByCrate = BTreeMap<PathBuf, BTreeSet<PathBuf>>;

pub struct SourceCopy<'a> {
    folder: &'a OwnFolder,
    files: FilesByCrate,
}

pub fn unwritable(folder: &Path, error: io::Error) -> Error {
    invalid(format!(
        "cannot write to {}: {error}\n  hint: CARGO_TARGET_DIR can name another target folder",
        folder.display()
    ))
}

impl<'a> SourceCopy<'a> {
    pub fn open(folder: &'a OwnFolder) -> Self {
        let list = folder.read(LIST.as_ref()).unwrap_or_default();
        let mut files: FilesByCrate = serde_json::from_slice(&list).unwrap_or_default();
        files.retain(|root, _| root.exists());
        Self { folder, files }
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join(COPY)
    }

    pub fn add(&mut self, files: &FilesByCrate) {
        for (root, files) in files {
            self.files.entry(root.clone()).or_default().extend(files.iter().cloned());
        }
    }

    /// Replaces the file lists of these crates.
    pub fn replace(&mut self, files: &FilesByCrate) {
        self.files.extend(files.clone());
    }

    /// Brings the copy up to date, and returns whether a file had to be written.
    ///
    /// `texts` has what stands in place of some files, by their real paths.
    pub fn update(&self, texts: &BTreeMap<PathBuf, String>) -> Result<bool> {
        let (mut folders, mut originals) = (BTreeSet::new(), BTreeMap::new());
        for file in self.files.values().flatten().filter(|file| file.is_file()) {
            let (location, original) = (location_of(file, &mut folders), real(file));
            if let Some(other) =
                originals.insert(location, original.clone()).filter(|it| *it != original)
            {
                // Drop the cached list, or the next check would fail on this path even after it is
                // fixed.
                let _ = self.folder.remove(LIST.as_ref());
                return Err(invalid(format!(
                    "`--types` cannot keep two files apart, {} and {}, since a path leads out of a linked folder: write it without `..`",
                    other.display(),
                    original.display()
                )));
            }
        }
        let unwritable = |error| unwritable(self.folder.path(), error);
        let locations = originals.keys().collect();
        self.folder.lay_out(COPY.as_ref(), &folders, &locations).map_err(unwritable)?;
        let mut has_changed = false;
        for (location, original) in &originals {
            let content = match texts.get(original) {
                Some(text) => Ok(text.clone().into_bytes()),
                None => fs::read(original),
            };
            // If a crate still needs a file that cannot be read, the compiler says so.
            match content {
                Ok(content) => {
                    has_changed |= self.folder.write(location, &content).map_err(unwritable)?
                }
                Err(_) => self.folder.remove(location).map_err(unwritable)?,
            }
        }
        let list = serde_json::to_vec(&self.files).unwrap_or_default();
        self.folder.write(LIST.as_ref(), &list).map_err(unwritable)?;
        Ok(has_changed)
    }
}

/// The path of a file's copy in our folder. Adds the folders that its path passes through.
fn location_of(file: &Path, folders: &mut BTreeSet<PathBuf>) -> PathBuf {
    let mut location = PathBuf::from(COPY);
    for part in file.components() {
        let is_top = location == Path::new(COPY);
        if !is_top {
            folders.insert(location.clone());
        }
        match part {
            Component::Normal(name) => location.push(name),
            Component::ParentDir if !is_top => {
                location.pop();
            }
            _ => {}
        }
    }
    location
}
