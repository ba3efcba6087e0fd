//! Reads a repository, only with those commands of git that write nothing in it.

use std::path::{Path, PathBuf};
use std::process::Command;

/// A file that a revision has.
pub struct TrackedFile {
    /// From the folder that was asked about.
    pub path: PathBuf,
}

/// The files that a revision has in this folder. An error is what git has said.
pub fn files_at(revision: &str, folder: &Path) -> Result<Vec<TrackedFile>, String> {
    let listing =
        run(folder, &["ls-tree", "-r", "-z", "--name-only", "--end-of-options", revision])?;
    let listing = String::from_utf8_lossy(&listing);
    Ok(listing.split_terminator('\0').map(|path| TrackedFile { path: path.into() }).collect())
}

fn run(folder: &Path, arguments: &[&str]) -> Result<Vec<u8>, String> {
    let output = Command::new("git").args(arguments).current_dir(folder).output();
    let output = output.map_err(|error| format!("it cannot be run: {error}"))?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).trim().into());
    }
    Ok(output.stdout)
}
