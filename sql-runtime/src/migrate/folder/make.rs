//! Writes the files of a new migration.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::fault::FolderFault;
use super::formats::flyway;
use super::formats::tool::timestamp;
use super::order::is_diesel;
use super::pair::TEMPLATES;
use super::set::Migrations;
use super::version;
use crate::error::{Fault, Result};

/// Creates an empty `up` and `down` in `folder`, under the time in UTC, and returns their paths.
///
/// Among diesel's folders or Flyway's files it writes more of those. Where there are releases, it
/// writes into the newest. It never replaces a file.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// let [up, down] = sqltag::migrate::make(&folder, "add users")?;
/// assert!(up.to_string_lossy().ends_with("_add_users.up.sql") && down.exists());
/// # Ok::<(), sqltag::Error>(())
/// ```
pub fn make(folder: impl AsRef<Path>, name: &str) -> Result<[PathBuf; 2]> {
    let folder = &newest_release(folder.as_ref()).unwrap_or_else(|| folder.as_ref().into());
    let words: Vec<_> = name
        .split(|c: char| c.is_whitespace() || c == '-')
        .filter(|word| !word.is_empty())
        .collect();
    let name = words.join("_");
    if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || c == '_') {
        return Err(FolderFault::InvalidName.into_error());
    }
    let existing = if folder.exists() { Migrations::from_dir(folder)? } else { Migrations::new() };
    let is_taken = |stamp: &String| {
        existing.names().filter_map(version::split).any(|(digits, _)| digits.starts_with(stamp))
    };
    let mut stamps =
        (0..).map(|seconds| timestamp(SystemTime::now() + Duration::from_secs(seconds)));
    let stamp = stamps.find(|stamp| !is_taken(stamp)).unwrap_or_default();
    let steps = &existing.contents.steps;
    let files = if is_diesel(steps) {
        ["up", "down"].map(|direction| format!("{stamp}_{name}/{direction}.sql"))
    } else if steps.iter().any(|step| flyway::is_step(step.parts().1)) {
        ["V", "U"].map(|direction| format!("{direction}{stamp}__{name}.sql"))
    } else {
        ["up", "down"].map(|direction| format!("{stamp}_{name}.{direction}.sql"))
    };
    let paths = files.map(|file| folder.join(file));
    for (path, text) in paths.iter().zip(TEMPLATES) {
        let created = fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| File::create_new(path)?.write_all(text.as_bytes()));
        created.map_err(|error| FolderFault::WriteFailed { path }.because_of(error))?;
    }
    Ok(paths)
}

/// The folder of the releases may have any name.
fn newest_release(folder: &Path) -> Option<PathBuf> {
    let inside = |folder: &Path| {
        fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
    };
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let parents = inside(folder)
        .filter(|path| name(path) != "init" && name(path).starts_with(char::is_alphabetic));
    let releases = parents.flat_map(|parent| inside(&parent)).filter(|path| path.is_dir());
    releases
        .filter_map(|path| Some((version::Release::parse(&name(&path))?, path)))
        .max()
        .map(|(_, path)| path)
}
