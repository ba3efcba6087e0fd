//! Reads a repository, only with commands of git that change no file, index or ref of it.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, thread};

use super::files::real;

/// A file that a revision has.
pub struct TrackedFile {
    /// From the folder that was asked about.
    pub path: PathBuf,
    pub kind: FileKind,
    /// The name of its content, or of a submodule's commit.
    pub object: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FileKind {
    Plain,
    Program,
    Link,
    Submodule,
}

/// The files that a revision has in this folder. An error is what git has said.
pub fn files_at(revision: &str, folder: &Path) -> Result<Vec<TrackedFile>, String> {
    let listing = run(folder, &["ls-tree", "-r", "-z", "--end-of-options", revision])?;
    let file = |line: &str| {
        let (about, path) = line.split_once('\t')?;
        let kind = match about.split(' ').next()? {
            "100755" => FileKind::Program,
            "120000" => FileKind::Link,
            "160000" => FileKind::Submodule,
            _ => FileKind::Plain,
        };
        Some(TrackedFile { path: path.into(), kind, object: about.rsplit(' ').next()?.into() })
    };
    Ok(listing.split('\0').filter_map(file).collect())
}

/// The top folder of the repository that has this one.
pub fn top_of(folder: &Path) -> Result<PathBuf, String> {
    Ok(run(folder, &["rev-parse", "--show-toplevel"])?.trim_end_matches(['\r', '\n']).into())
}

/// The text of each file of SQL that a revision has in this folder, by its path from there.
pub fn sql_files_at(revision: &str, folder: &Path) -> Result<HashMap<PathBuf, String>, String> {
    let (files, mut texts) = (files_at(revision, folder)?, HashMap::new());
    let is_sql = |file: &&TrackedFile| {
        file.kind != FileKind::Submodule
            && file.path.extension().is_some_and(|it| it.eq_ignore_ascii_case("sql"))
    };
    let read = read_each(folder, &Vec::from_iter(files.iter().filter(is_sql)), |file, content| {
        let is_link = file.kind == FileKind::Link;
        let content = if is_link {
            std::fs::read(folder.join(&file.path)).unwrap_or_default()
        } else {
            content
        };
        texts.insert(file.path.clone(), sqltag_syntax::decode(&content).unwrap_or_default());
        Ok(())
    });
    read.map(|()| texts).map_err(|error| error.to_string())
}

/// Hands over the content of each of these files, none of which is a submodule.
pub fn read_each(
    folder: &Path,
    files: &[&TrackedFile],
    mut take: impl FnMut(&TrackedFile, Vec<u8>) -> io::Result<()>,
) -> io::Result<()> {
    let mut git = command(folder, &["cat-file", "--batch"]);
    let mut git = git.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (Some(mut input), Some(output)) = (git.stdin.take(), git.stdout.take()) else {
        return Err(io::ErrorKind::BrokenPipe.into());
    };
    let names: String = files.iter().map(|file| format!("{}\n", file.object)).collect();
    thread::spawn(move || input.write_all(names.as_bytes()));
    let mut output = BufReader::new(output);
    let read = files.iter().try_for_each(|file| {
        let mut header = String::new();
        output.read_line(&mut header)?;
        let size = header.trim_end().rsplit(' ').next().and_then(|it| it.parse::<usize>().ok());
        let missing =
            || io::Error::other(format!("git lacks the content of {}", file.path.display()));
        // A newline follows the content.
        let mut content = vec![0; size.ok_or_else(missing)? + 1];
        output.read_exact(&mut content)?;
        content.pop();
        take(file, content)
    });
    drop(output);
    git.wait()?;
    read
}

fn command(folder: &Path, arguments: &[&str]) -> Command {
    let mut git = Command::new("git");
    git.args(arguments).current_dir(Path::new(".").join(folder));
    // These start at our own folder, and not at git's. A hook sets only the first, for a repository
    // that git finds anyway. A submodule has a repository of its own.
    let top = env::var_os("GIT_WORK_TREE");
    let searched = if top.is_some() { 1 } else { usize::MAX };
    let is_found = real(folder).ancestors().take(searched).any(|it| it.join(".git").exists());
    if let Some(store) = env::var_os("GIT_DIR").filter(|_| !is_found) {
        let top = top.unwrap_or(".".into());
        git.env("GIT_DIR", real(store.as_ref())).env("GIT_WORK_TREE", real(top.as_ref()));
    } else {
        git.env_remove("GIT_DIR").env_remove("GIT_WORK_TREE");
    }
    git
}

fn run(folder: &Path, arguments: &[&str]) -> Result<String, String> {
    let output = command(folder, arguments).output();
    let output = output.map_err(|error| format!("it cannot be run: {error}"))?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).trim().into());
    }
    Ok(String::from_utf8_lossy(&output.stdout).into())
}
