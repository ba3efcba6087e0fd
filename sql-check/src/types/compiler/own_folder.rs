//! The one folder that the check writes in: `target/sqltag/NAME-HASH`, for one workspace.
//!
//! Every write and removal goes through a handle on that folder, which no path and no link can
//! lead out of. A file is replaced and never written into, since it may be a hard link.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use cap_fs_ext::DirExt;
use cap_std::ambient_authority;
use cap_std::fs::{Dir, OpenOptions};

use crate::source::files::hash;
use crate::stderr;

const LOCK: &str = "lock";

pub struct OwnFolder {
    handle: Dir,
    path: PathBuf,
    /// Held while the folder is in use, since an editor and a terminal may check at once.
    lock: File,
    /// A target folder that is not the user's, for the builds that cannot share theirs.
    spare_target: PathBuf,
}

impl OwnFolder {
    /// Creates the folder if needed, and waits for its lock.
    pub fn open(target: &Path, workspace: &Path) -> io::Result<Self> {
        Self::open_with_spare(target, workspace, "build")
    }

    /// One for the older revisions of a workspace, with a spare target that only those use.
    pub fn open_for_revision(target: &Path, workspace: &Path) -> io::Result<Self> {
        Self::open_with_spare(target, &workspace.join("against"), "build-against")
    }

    fn open_with_spare(target: &Path, workspace: &Path, spare: &str) -> io::Result<Self> {
        let is_new = !target.exists();
        fs::create_dir_all(target)?;
        let outer = target.canonicalize()?.join("sqltag");
        let target = Dir::open_ambient_dir(target, ambient_authority())?;
        if is_new {
            tag(&target)?;
        }
        let name = workspace.file_name().unwrap_or_default().to_string_lossy();
        let path = outer.join(format!("{name}-{}", hash(workspace)));
        let spare_target = outer.join(spare);
        let shared = enter(&target, &outer)?;
        tag(&enter(&shared, &spare_target)?)?;
        let handle = enter(&shared, &path)?;
        tag(&handle)?;

        if handle.symlink_metadata(LOCK).is_ok_and(|found| !found.is_file()) {
            remove(&handle, LOCK.as_ref())?;
        }
        let lock =
            handle.open_with(LOCK, OpenOptions::new().read(true).write(true).create(true))?;
        let lock = lock.into_std();
        if lock.try_lock().is_err() {
            if io::stderr().is_terminal() {
                stderr::say("Waiting for another check of this workspace.");
            }
            lock.lock()?;
        }
        Ok(Self { handle, path, lock, spare_target })
    }

    /// For other programs to find its files.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn spare_target(&self) -> &Path {
        &self.spare_target
    }

    /// A handle on the lock for a child process, which keeps other checks out even if this process
    /// is killed.
    pub fn share_lock(&self) -> io::Result<File> {
        self.lock.try_clone()
    }

    /// Whether it is there as a plain file.
    pub fn has(&self, file: &Path) -> bool {
        self.handle.symlink_metadata(file).is_ok_and(|found| found.is_file())
    }

    /// `None` unless it is a plain file.
    pub fn read(&self, file: &Path) -> Option<Vec<u8>> {
        self.has(file).then(|| self.handle.read(file).ok())?
    }

    /// Returns whether the file has changed. An unchanged file keeps its mtime, so cargo does not
    /// rebuild.
    pub fn write(&self, file: &Path, content: &[u8]) -> io::Result<bool> {
        if self.read(file).is_some_and(|old| old == content) {
            return Ok(false);
        }
        self.remove(file)?;
        create(&self.handle, file, content).map(|()| true)
    }

    pub fn remove(&self, path: &Path) -> io::Result<()> {
        remove(&self.handle, path)
    }

    /// Makes `top` hold these folders, and besides them nothing but what is named in `files`.
    pub fn lay_out(
        &self,
        top: &Path,
        folders: &BTreeSet<PathBuf>,
        files: &BTreeSet<&PathBuf>,
    ) -> io::Result<()> {
        // A folder sorts before those inside it.
        for folder in [top].into_iter().chain(folders.iter().map(PathBuf::as_path)) {
            if !self.handle.symlink_metadata(folder).is_ok_and(|found| found.is_dir()) {
                self.remove(folder)?;
                self.handle.create_dir(folder)?;
            }
            for entry in self.handle.read_dir(folder)? {
                let path = folder.join(entry?.file_name());
                if !folders.contains(&path) && !files.contains(&path) {
                    self.remove(&path)?;
                }
            }
        }
        Ok(())
    }

    /// Hard-links a program into this folder, or copies it if that fails.
    pub fn add_program(&self, program: &Path, name: &Path) -> io::Result<()> {
        let original = program.metadata()?;
        if let Ok(found) = self.handle.symlink_metadata(name)
            && found.is_file()
            && found.len() == original.len()
            && found.modified()?.into_std() >= original.modified()?
        {
            return Ok(());
        }
        self.remove(name)?;
        let home = Dir::open_ambient_dir(program.with_file_name(""), ambient_authority())?;
        let program = program.file_name().unwrap_or_default();
        home.hard_link(program, &self.handle, name)
            .or_else(|_| home.copy(program, &self.handle, name).map(drop))
    }
}

/// Opens the last part of `path` in its parent, and makes it first if it is missing.
fn enter(parent: &Dir, path: &Path) -> io::Result<Dir> {
    let name = path.file_name().unwrap_or_default();
    unless_there(parent.create_dir(name))?;
    parent.open_dir_nofollow(name).map_err(|error| {
        if !path.is_symlink() {
            return error;
        }
        io::Error::other(format!(
            "{} is a link, and may lead to your files: remove it",
            path.display()
        ))
    })
}

/// Adds a `CACHEDIR.TAG`, so that backups and our search for sources skip the folder. Cargo tags
/// only the folders that it has made itself.
fn tag(folder: &Dir) -> io::Result<()> {
    let signature = b"Signature: 8a477f597d28d172789f06886806bc55\n";
    unless_there(create(folder, "CACHEDIR.TAG".as_ref(), signature))
}

fn create(folder: &Dir, file: &Path, content: &[u8]) -> io::Result<()> {
    folder.open_with(file, OpenOptions::new().write(true).create_new(true))?.write_all(content)
}

fn unless_there(made: io::Result<()>) -> io::Result<()> {
    match made {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        other => other,
    }
}

fn remove(folder: &Dir, path: &Path) -> io::Result<()> {
    match folder.symlink_metadata(path) {
        Ok(found) if found.is_dir() => folder.remove_dir_all(path),
        Ok(_) => folder.remove_file_or_symlink(path),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(error) => Err(error),
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn no_path_leads_out() {
        let scratch = tempfile::tempdir().unwrap();
        let (theirs, file) = (scratch.path().join("theirs"), scratch.path().join("theirs/file"));
        fs::create_dir(&theirs).unwrap();
        fs::write(&file, "kept").unwrap();
        let own = OwnFolder::open(&scratch.path().join("target"), &theirs).unwrap();
        std::os::unix::fs::symlink(&theirs, own.path().join("absolute")).unwrap();
        std::os::unix::fs::symlink("../../../theirs", own.path().join("relative")).unwrap();

        for way in [&*theirs, "../../../theirs".as_ref(), "absolute".as_ref(), "relative".as_ref()]
        {
            assert_eq!(fs::read(own.path().join(way).join("file")).unwrap(), b"kept");
            for path in [way.join("file"), way.join("new")] {
                assert!(own.write(&path, b"lost").is_err());
                assert!(own.remove(&path).is_err());
                assert!(own.lay_out(&path, &BTreeSet::new(), &BTreeSet::new()).is_err());
                assert!(own.add_program(&file, &path).is_err());
            }
        }
        assert_eq!(fs::read(&file).unwrap(), b"kept");
        assert_eq!(fs::read_dir(&theirs).unwrap().count(), 1);
    }
}
