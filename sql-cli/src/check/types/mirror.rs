//! A copy of a workspace in which some files differ. The rest of it is links.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

/// Where the copy of an absolute path is.
pub fn inside(mirror: &Path, path: &Path) -> PathBuf {
    mirror.join(
        path.components().filter(|part| matches!(part, Component::Normal(_))).collect::<PathBuf>(),
    )
}

/// Brings the copy of `folder` up to date. A file that is right keeps its date, and so its crate stays fresh.
pub fn update(mirror: &Path, folder: &Path, changed: &BTreeMap<PathBuf, String>) -> io::Result<()> {
    let copy = inside(mirror, folder);
    // Nothing is ever written through a link, which would change the user's file.
    if !is_real(&copy, fs::Metadata::is_dir) {
        remove(&copy)?;
        fs::create_dir_all(&copy)?;
    }
    for entry in fs::read_dir(&copy)? {
        let entry = entry?;
        if folder.join(entry.file_name()).symlink_metadata().is_err() {
            remove(&entry.path())?;
        }
    }
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let copy = inside(mirror, &path);
        let first_inside =
            changed.range(path.clone()..).next().filter(|(file, _)| file.starts_with(&path));
        match first_inside {
            Some((file, text)) if *file == path => {
                if !is_real(&copy, fs::Metadata::is_file) || fs::read(&copy)? != text.as_bytes() {
                    remove(&copy)?;
                    fs::write(&copy, text)?;
                }
            }
            Some(_) => update(mirror, &path, changed)?,
            None if is_real(&copy, fs::Metadata::is_symlink) => {}
            None => {
                remove(&copy)?;
                link(&path, &copy)?;
            }
        }
    }
    Ok(())
}

fn is_real(path: &Path, test: fn(&fs::Metadata) -> bool) -> bool {
    path.symlink_metadata().is_ok_and(|metadata| test(&metadata))
}

/// Follows no link.
pub fn remove(path: &Path) -> io::Result<()> {
    match path.symlink_metadata() {
        Ok(metadata) if metadata.is_file() => fs::remove_file(path),
        Ok(_) => fs::remove_dir_all(path),
        Err(_) => Ok(()),
    }
}

#[cfg(unix)]
pub fn link(original: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(original, link)
}

#[cfg(windows)]
pub fn link(original: &Path, link: &Path) -> io::Result<()> {
    use std::os::windows::fs::{symlink_dir, symlink_file};

    if original.is_dir() { symlink_dir(original, link) } else { symlink_file(original, link) }
}
