//! The path that is checked, and where its settings are.

use std::path::{Path, PathBuf};

use crate::settings::Settings;
use crate::source::files::real;
use crate::source::search::{package_at, shown};
use crate::types::compiler::workspace::Workspaces;

/// A crate, a workspace or one file.
pub struct Project {
    pub(super) path: PathBuf,
    pub(super) workspaces: Workspaces,
}

impl Project {
    /// Reads nothing yet.
    pub fn at(path: &Path) -> Self {
        Self { path: path.into(), workspaces: Workspaces::default() }
    }

    /// The path itself, or the folder of a file.
    pub fn folder(&self) -> PathBuf {
        self.path.ancestors().find(|folder| !folder.is_file()).unwrap_or(&self.path).into()
    }

    /// The nearest folder that has settings or migrations, up to the root of the workspace and no
    /// further. Without one, its own folder.
    pub fn home(&mut self) -> PathBuf {
        let folder = self.folder();
        let above = if Settings::is_home(&folder) { None } else { self.home_above(&folder) };
        above.unwrap_or(folder)
    }

    /// The project of all that its settings are for.
    pub(crate) fn widened(mut self) -> Self {
        Self { path: Path::new(".").join(self.home()), ..self }
    }

    fn home_above(&mut self, folder: &Path) -> Option<PathBuf> {
        let (folder, package) = (real(folder), real(&package_at(folder)?));
        let root =
            self.workspaces.of(&package).map_or(package.clone(), |it| it.workspace_root.clone());
        // A member may lie outside of the root.
        let inside =
            folder.ancestors().filter(|it| it.starts_with(&package) || it.starts_with(&root));
        inside.chain([&*root]).find(|folder| Settings::is_home(folder)).map(shown)
    }
}
