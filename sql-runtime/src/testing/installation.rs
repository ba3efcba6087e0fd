//! Tells whether a folder holds a PostgreSQL that can be used.

use std::path::{Path, PathBuf};
use std::process::Command;

pub(super) const OLDEST: u32 = 14;

/// The major version, and the folder that the programs really are in.
pub(super) fn usable(folder: &Path) -> Option<(u32, PathBuf)> {
    let folder = folder.join("initdb").canonicalize().ok()?.parent()?.to_owned();
    let version = output(Command::new(folder.join("postgres")).arg("-V"))?;
    let major = version
        .split(|c: char| !c.is_ascii_digit())
        .find(|digits| !digits.is_empty())?
        .parse()
        .ok()?;
    (major >= OLDEST && folder.join("pg_ctl").is_file()).then_some((major, folder))
}

/// What a program prints, if it runs and succeeds.
pub(super) fn output(command: &mut Command) -> Option<String> {
    let output = command.output().ok().filter(|output| output.status.success())?;
    String::from_utf8(output.stdout).ok()
}
