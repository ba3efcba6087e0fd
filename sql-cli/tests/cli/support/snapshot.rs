//! What a folder holds, to show that a command has left it alone.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

#[derive(Debug, PartialEq)]
enum Entry {
    Folder,
    Link(PathBuf),
    /// The date shows a file that was changed and then put back.
    File(Vec<u8>, SystemTime, Permissions),
}

/// Every entry below a folder. No link is followed.
pub struct Snapshot {
    root: PathBuf,
    /// Where a command may add entries. What was in them before must stay.
    open: Vec<PathBuf>,
    entries: BTreeMap<PathBuf, Entry>,
}

impl Snapshot {
    pub fn of(root: &Path, open: &[PathBuf]) -> Self {
        Self { root: root.into(), open: open.into(), entries: entries(root) }
    }

    /// Lets a command change what is in the open folders, too.
    pub fn without_open(mut self) -> Self {
        self.entries.retain(|path, _| !self.open.iter().any(|folder| path.starts_with(folder)));
        self
    }

    #[track_caller]
    pub fn assert_holds(&self) {
        let now = entries(&self.root);
        let changed = self.entries.iter().filter(|&(path, entry)| now.get(path) != Some(entry));
        let may_be_added = |path: &Path| self.open.iter().any(|folder| path.starts_with(folder));
        let added =
            now.iter().filter(|(path, _)| !self.entries.contains_key(*path) && !may_be_added(path));
        let wrong: Vec<_> = changed.chain(added).map(|(path, _)| path).collect();
        assert!(wrong.is_empty(), "changed, removed or added: {wrong:#?}");
    }
}

fn entries(folder: &Path) -> BTreeMap<PathBuf, Entry> {
    let mut all = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let metadata = path.symlink_metadata().unwrap();
        let entry = if metadata.is_symlink() {
            Entry::Link(fs::read_link(&path).unwrap())
        } else if metadata.is_dir() {
            all.extend(entries(&path));
            Entry::Folder
        } else {
            let content = fs::read(&path).unwrap();
            Entry::File(content, metadata.modified().unwrap(), metadata.permissions())
        };
        all.insert(path, entry);
    }
    all
}
