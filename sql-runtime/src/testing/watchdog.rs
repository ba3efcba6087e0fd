//! The shell process that owns a server and its folder.
//!
//! It reads a pipe from this process, and cleans up when the pipe closes. That happens on a
//! `kill -9` too, when no destructor runs.

use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::{env, fs};

/// A user and a group.
type FileOwner = (u32, u32);

pub(super) struct Watchdog {
    shell: Child,
    pub(super) home: PathBuf,
    /// Who the server runs as, if this process is root, which PostgreSQL refuses to be.
    owner: Option<FileOwner>,
}

impl Watchdog {
    pub(super) fn start(name: &str, binaries: &Path) -> io::Result<Self> {
        let owner = system::unprivileged()?;
        let temporary = std::path::absolute(env::temp_dir())?;
        let home = if owner.is_none() || system::is_public(&temporary) {
            temporary
        } else {
            "/tmp".into()
        }
        .join(name);
        let mut command = Command::new("/bin/sh");
        command
            .args(["-c", include_str!("watchdog.sh"), "sqltag-watchdog"])
            .arg(&home)
            .arg(binaries);
        command.current_dir("/").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        for (variable, _) in
            env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("PG"))
        {
            command.env_remove(variable);
        }
        system::detach(command.env("LC_ALL", "C"), owner);
        let mut watchdog = Self { shell: command.spawn()?, home, owner };
        let made = watchdog.answer()?;
        if made != "0" {
            return Err(io::Error::other(made));
        }
        if watchdog.order("probe").is_err() {
            watchdog.relocate(binaries)?;
        }
        Ok(watchdog)
    }

    /// Links or copies an installation into `home`, from a folder that only root may enter.
    fn relocate(&mut self, binaries: &Path) -> io::Result<()> {
        let depth = if binaries.ends_with(super::fetch::WHEEL_PROGRAMS) { 3 } else { 1 };
        let installation = binaries.ancestors().nth(depth).unwrap_or(binaries);
        let last = binaries.strip_prefix(installation).map_err(io::Error::other)?;
        let target = self.home.join("postgresql");
        if copy(installation, &target, "-RPl").is_err() {
            let _ = fs::remove_dir_all(&target);
            copy(installation, &target, "-RP")?;
        }
        system::give_folders(&target, self.owner)?;
        self.order(&format!("relocate {}", last.display()))
    }

    pub(super) fn order(&mut self, order: &str) -> io::Result<()> {
        if let Some(input) = &mut self.shell.stdin {
            input.write_all(format!("{order}\n").as_bytes())?;
        }
        if self.answer()? == "0" {
            return Ok(());
        }
        let log = ["order.log", "server.log"]
            .map(|file| fs::read_to_string(self.home.join(file)).unwrap_or_default())
            .concat();
        let lines: Vec<_> = log.lines().filter(|line| !line.is_empty()).collect();
        Err(io::Error::other(lines[lines.len().saturating_sub(12)..].join("\n")))
    }

    /// The shell's next line. It never sends two without an order between them.
    fn answer(&mut self) -> io::Result<String> {
        let mut line = String::new();
        if let Some(output) = &mut self.shell.stdout {
            BufReader::new(output).read_line(&mut line)?;
        }
        Ok(line.trim().into())
    }

    /// Writes a file that only the server's user can read.
    pub(super) fn write(&self, path: &str, contents: &[u8]) -> io::Result<()> {
        let path = self.home.join(path);
        fs::write(&path, contents)?;
        system::make_private(&path, self.owner)
    }
}

pub(super) fn copy(from: &Path, to: &Path, flags: &str) -> io::Result<()> {
    let output = Command::new("cp").arg(flags).arg(from).arg(to).output()?;
    if output.status.success() {
        Ok(())
    } else {
        Err(io::Error::other(String::from_utf8_lossy(&output.stderr)))
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // `wait` first closes the shell's stdin, which makes it clean up and exit.
        let _ = self.shell.wait();
    }
}

#[cfg(unix)]
mod system {
    use std::os::unix::fs::{PermissionsExt, lchown};
    use std::os::unix::process::CommandExt;

    use super::{Command, FileOwner, Path, fs, io};
    use crate::testing::fault::LaunchFault;
    use crate::testing::installation::output;

    pub(super) fn unprivileged() -> io::Result<Option<FileOwner>> {
        if !rustix::process::geteuid().is_root() {
            return Ok(None);
        }
        let id = |flag, user| {
            output(Command::new("/usr/bin/id").args([flag, user]))?.trim().parse().ok()
        };
        let found =
            ["postgres", "nobody"].into_iter().find_map(|user| id("-u", user).zip(id("-g", user)));
        found.map(Some).ok_or_else(|| io::Error::other(LaunchFault::NoUnprivilegedUser))
    }

    pub(super) fn is_public(folder: &Path) -> bool {
        let mode =
            |folder: &Path| folder.metadata().map_or(0, |metadata| metadata.permissions().mode());
        mode(folder) & 0o002 != 0 && folder.ancestors().all(|folder| mode(folder) & 0o001 != 0)
    }

    /// In its own process group, the shell survives a signal to the tests' process group.
    pub(super) fn detach(command: &mut Command, owner: Option<FileOwner>) {
        command.process_group(0);
        if let Some((user, group)) = owner {
            command.uid(user).gid(group);
        }
    }

    fn give(path: &Path, owner: Option<FileOwner>) -> io::Result<()> {
        owner.map_or(Ok(()), |(user, group)| lchown(path, Some(user), Some(group)))
    }

    pub(super) fn make_private(file: &Path, owner: Option<FileOwner>) -> io::Result<()> {
        fs::set_permissions(file, fs::Permissions::from_mode(0o600))?;
        give(file, owner)
    }

    /// Changes the owner of folders only, since the files may be hard links to the originals.
    pub(super) fn give_folders(folder: &Path, owner: Option<FileOwner>) -> io::Result<()> {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            if entry.file_type()?.is_dir() {
                give_folders(&entry.path(), owner)?;
            }
        }
        give(folder, owner)
    }
}

#[cfg(not(unix))]
mod system {
    use super::{Command, FileOwner, Path, io};
    use crate::testing::fault::LaunchFault;

    pub(super) fn unprivileged() -> io::Result<Option<FileOwner>> {
        Err(io::Error::other(LaunchFault::OtherSystem))
    }

    pub(super) fn is_public(_: &Path) -> bool {
        false
    }

    pub(super) fn detach(_: &mut Command, _: Option<FileOwner>) {}

    pub(super) fn make_private(_: &Path, _: Option<FileOwner>) -> io::Result<()> {
        unprivileged().map(drop)
    }

    pub(super) use make_private as give_folders;
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn a_folder_that_was_there_before_is_not_removed() {
        let theirs = tempfile::tempdir_in("/tmp").unwrap();
        fs::set_permissions(&theirs, fs::Permissions::from_mode(0o777)).unwrap();
        fs::write(theirs.path().join("file"), "kept").unwrap();
        let started = Watchdog::start(theirs.path().to_str().unwrap(), "/nowhere".as_ref());
        assert!(started.is_err_and(|error| error.to_string().contains("File exists")));
        assert_eq!(fs::read_to_string(theirs.path().join("file")).unwrap(), "kept");
    }
}
