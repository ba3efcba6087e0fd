//! The files of an older revision, in a temporary folder.
//!
//! They are written through a handle on that folder, which no path and no link can lead out of.

use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};
use std::{fs, path};

use cap_std::fs::{Dir, OpenOptions};
use sqltag::{Error, Result};
use tempfile::TempDir;

use super::manifest;
use crate::source::files::{invalid, real};
use crate::source::git::{self, FileKind, TrackedFile};
use crate::types::compiler::cargo::Selection;
use crate::types::compiler::workspace::Workspaces;

/// The folder is removed with this value.
pub struct Revision {
    /// As the user has named it.
    pub(crate) name: String,
    /// The top of the user's repository.
    repository: PathBuf,
    /// The top of the copy.
    root: PathBuf,
    _folder: TempDir,
}

impl Revision {
    /// `folder` is any in the repository.
    pub fn export(name: &str, folder: &Path) -> Result<Self> {
        let repository = git::top_of(folder).map_err(|why| {
            invalid(format!("`--against` needs a repository of git, which says: {why}"))
        })?;
        let files = git::files_at(name, &repository).map_err(|why| {
            invalid(format!(
                "`--against` takes a revision of git, which says: {why}\n  hint: a clone in CI may lack it: fetch that branch or tag first"
            ))
        })?;
        let failed = |error| invalid(format!("cannot copy the files of {name}: {error}"));
        let folder = TempDir::with_prefix("sqltag-against-").map_err(failed)?;
        let (repository, root) = (real(&repository), real(folder.path()));
        let handle = Dir::open_ambient_dir(&root, cap_std::ambient_authority()).map_err(failed)?;
        let revision = Self { name: name.into(), repository, root, _folder: folder };
        revision.write_all(&handle, Path::new(""), &files).map_err(failed)?;
        Ok(revision)
    }

    /// `below` is the path of the submodule that has these files, if any.
    fn write_all(&self, handle: &Dir, below: &Path, files: &[TrackedFile]) -> io::Result<()> {
        let (submodules, files): (Vec<_>, Vec<_>) =
            files.iter().partition(|file| file.kind == FileKind::Submodule);
        git::read_each(&self.repository.join(below), &files, |file, content| {
            self.write(handle, &below.join(&file.path), file.kind, content)
        })?;
        for submodule in submodules {
            // One that is not checked out stays empty, as it is for the user.
            let path = below.join(&submodule.path);
            if self.repository.join(&path).join(".git").exists() {
                let files = git::files_at(&submodule.object, &self.repository.join(&path));
                let lacking = |why| io::Error::other(format!("in {}: {why}", path.display()));
                self.write_all(handle, &path, &files.map_err(lacking)?)?;
            }
        }
        Ok(())
    }

    fn write(
        &self,
        handle: &Dir,
        path: &Path,
        kind: FileKind,
        mut content: Vec<u8>,
    ) -> io::Result<()> {
        let folder = path.parent().unwrap_or(path);
        handle.create_dir_all(folder)?;
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        if kind == FileKind::Link {
            let target = PathBuf::from(&*String::from_utf8_lossy(&content));
            return handle.symlink_contents(self.outside(folder, &target).unwrap_or(target), path);
        } else if kind == FileKind::Program {
            cap_std::fs::OpenOptionsExt::mode(&mut options, 0o755);
        }
        if path.ends_with("Cargo.toml") {
            content = self.with_absolute_paths(folder, content);
        } else if path.ends_with(".cargo/config.toml") {
            content = self.with_absolute_paths(folder.parent().unwrap_or(folder), content);
        }
        handle.open_with(path, options.write(true).create_new(true))?.write_all(&content)
    }

    /// Makes each path that leads out of the repository lead where it does for the user.
    fn with_absolute_paths(&self, folder: &Path, content: Vec<u8>) -> Vec<u8> {
        let Ok(mut text) = String::from_utf8(content.clone()) else { return content };
        for (bytes, path) in manifest::paths(&text) {
            if let Some(path) = self.outside(folder, path.as_ref()) {
                // A string of JSON is one of TOML too.
                text.replace_range(bytes, &serde_json::json!(path.to_string_lossy()).to_string());
            }
        }
        text.into_bytes()
    }

    /// Where a path from one of the repository's folders ends, if it leaves the repository.
    fn outside(&self, folder: &Path, path: &Path) -> Option<PathBuf> {
        let is_inside = without_dots(&self.root.join(folder).join(path)).starts_with(&self.root);
        let end = without_dots(&self.repository.join(folder).join(path));
        // A path may come back in by the repository's own name.
        (!is_inside).then(|| {
            end.strip_prefix(&self.repository).map_or(end.clone(), |it| self.root.join(it))
        })
    }

    /// Where one of today's paths is in the copy. One outside the repository stays as it is.
    pub fn path_of(&self, today: &Path) -> PathBuf {
        let absolute = without_dots(&path::absolute(real(today)).unwrap_or_default());
        absolute.strip_prefix(&self.repository).map_or(today.into(), |it| self.root.join(it))
    }

    /// Where a path of the copy is today.
    pub(crate) fn today(&self, path: &Path) -> PathBuf {
        path.strip_prefix(&self.root).map_or(path.into(), |it| self.repository.join(it))
    }

    pub(crate) fn has(&self, path: &Path) -> bool {
        real(path).starts_with(&self.root)
    }

    /// A text with each path of the copy as git writes it: `REVISION:PATH`.
    pub(crate) fn shown(&self, text: &str) -> String {
        let (root, name) = (self.root.display().to_string(), format!("{}:", self.name));
        text.replace(&format!("{root}{}", path::MAIN_SEPARATOR), &name).replace(&root, &name)
    }

    /// Says that an error is about this revision, and not about today's files.
    pub fn explain(&self, error: &Error) -> Error {
        Error::new(error.kind(), format!("in {}: {}", self.name, self.shown(&error.to_string())))
    }

    /// Has the build kept in today's target folder, so that the next check finds its dependencies.
    pub(crate) fn keep_build(&self, selection: &mut Selection, workspaces: &mut Workspaces) {
        let today = self.today(&selection.workspace);
        if let Ok(workspace) = workspaces.of(&today) {
            selection.target = workspace.target_directory.clone();
        }
        selection.copy_of = Some(today.clone());

        // A library may keep no lock file in git.
        let lock_file = selection.workspace.join("Cargo.lock");
        if let Ok(content) = fs::read(today.join("Cargo.lock"))
            && self.has(&selection.workspace)
            && let Ok(mut file) = fs::File::create_new(lock_file)
        {
            let _ = file.write_all(&content);
        }
    }
}

/// As cargo reads a path: by its words, whatever links there are.
fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::ParentDir => drop(plain.pop()),
            Component::CurDir => {}
            part => plain.push(part),
        }
    }
    plain
}
