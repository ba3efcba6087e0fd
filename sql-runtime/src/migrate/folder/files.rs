//! The files of a folder, before it is known what each is.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::source::Source;
use crate::error::Result;

/// The files under one folder, by their paths from it.
#[derive(Default)]
pub(crate) struct Folder {
    /// The folder's own path, which messages put first.
    label: String,
    /// A file that cannot be decoded is an error only when it is used.
    files: BTreeMap<String, Result<Arc<Source>>>,
}

impl Folder {
    pub(crate) fn new(label: &str, files: impl Iterator<Item = (String, Vec<u8>)>) -> Self {
        let mut folder = Self { label: label.into(), files: BTreeMap::new() };
        for (path, bytes) in files {
            let source = Source::new(folder.shown(&path), bytes);
            folder.files.insert(path, source.map(Arc::new));
        }
        folder
    }

    /// Those that are not hidden, in order.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &str> {
        let is_hidden = |path: &str| path.split('/').any(|part| part.starts_with('.'));
        self.files.keys().map(String::as_str).filter(move |path| !is_hidden(path))
    }

    #[cfg(feature = "testing")]
    pub(super) fn label(&self) -> &str {
        &self.label
    }

    /// A path as messages give it.
    pub(crate) fn shown(&self, path: &str) -> String {
        if self.label.is_empty() {
            path.into()
        } else {
            format!("{}/{path}", self.label.trim_end_matches('/'))
        }
    }

    pub(crate) fn has(&self, path: &str) -> bool {
        self.files.contains_key(path)
    }

    pub(crate) fn find(&self, path: &str) -> Result<Option<Arc<Source>>> {
        self.files.get(path).cloned().transpose()
    }

    /// The file at one of the [`paths`](Self::paths).
    pub(crate) fn source(&self, path: &str) -> Result<Arc<Source>> {
        let empty = || Source::new(self.shown(path), Vec::new()).map(Arc::new);
        self.find(path)?.map_or_else(empty, Ok)
    }
}

/// In any case.
pub(super) fn without_suffix<'a>(name: &'a str, suffix: &str) -> Option<&'a str> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix).then_some(stem)
}
