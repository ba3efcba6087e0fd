//! Files that look like migrations, and are no SQL files.

use super::files::Folder;
use super::migration::{Migration, without_extension};
use super::version;

/// A file that does not run.
#[derive(Debug, Clone)]
pub(crate) struct Stray {
    shown: String,
    path: String,
}

/// Whether this is a file such as a README, which a folder without steps may hold.
fn is_known_non_migration(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path).to_lowercase();
    name.starts_with("readme")
        || [
            "migration_lock.toml",
            "tern.conf",
            sqltag_syntax::TOOL_FILE,
            "mod.rs",
            "thumbs.db",
            "desktop.ini",
        ]
        .contains(&&*name)
}

impl Stray {
    pub(crate) fn new(folder: &Folder, path: &str) -> Option<Self> {
        (!is_known_non_migration(path))
            .then(|| Self { shown: folder.shown(path), path: path.into() })
    }

    pub(crate) fn shown(&self) -> &str {
        &self.shown
    }

    /// The name that it would have as a step.
    pub(crate) fn step_name(&self) -> &str {
        without_extension(self.path.rsplit('/').next().unwrap_or(&self.path))
    }

    /// `None` if it looks like no migration, or belongs to one of the steps.
    pub(crate) fn warning(&self, steps: &[Migration]) -> Option<String> {
        let shown = &self.shown;
        if self.path.ends_with('/') {
            return Some(format!("`{shown}` is ignored: no migration is kept that deep"));
        }
        let belongs_to = |step: &Migration| {
            let (release, name) = step.parts();
            let is_named = |part: &str| {
                part.strip_prefix(name).is_some_and(|end| end.is_empty() || end.starts_with('.'))
            };
            let mut parts = self.path.split('/');
            release.is_none_or(|release| parts.any(|part| part == release)) && parts.any(is_named)
        };
        let mut from_end = self.path.rsplit('/');
        let (file, folder) = (from_end.next()?, from_end.next().unwrap_or_default());
        let is_sql = file.split('.').skip(1).any(|ending| ending.to_lowercase().contains("sql"));
        let is_numbered = [file, folder].into_iter().any(|name| version::split(name).is_some());
        ((is_sql || is_numbered) && !steps.iter().any(belongs_to)).then(|| {
            format!(
                "`{shown}` is ignored: only `.sql` files run, so write it as one or move it away"
            )
        })
    }
}
