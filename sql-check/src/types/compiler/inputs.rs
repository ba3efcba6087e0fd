//! Puts the wrapper into the check's folder, and reads what it reports.

use std::env::{self, consts::EXE_EXTENSION};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::Deserialize;

use super::own_folder::OwnFolder;
use super::wrapper::NAME;
use crate::source::files::hash;

const SOURCE: &str = include_str!("wrapper.rs");

/// What the wrapper tells of one crate.
#[derive(Deserialize)]
pub struct InputsReport {
    /// If the copy did not compile, the list is that of the original, and may have files that the
    /// copy lacks.
    pub compiled: bool,
    /// Where the compiler has run.
    folder: PathBuf,
    /// The compiler's dep-info file.
    list: String,
}

impl InputsReport {
    /// Each file has a rule with nothing after its colon.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let rules = self.list.lines().filter(|line| !line.starts_with("# env-dep:"));
        let names = rules.filter_map(|line| line.strip_suffix(':'));
        names.map(|name| self.folder.join(name.replace("\\ ", " ")).components().collect())
    }

    /// The environment variables that the crate has asked for.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.list.lines().filter_map(|line| line.strip_prefix("# env-dep:")?.split('=').next())
    }
}

/// Returns the wrapper's path. The command is its own wrapper. A test cannot be, since its `main`
/// is not ours, so there the same source is compiled by itself.
pub fn install_wrapper(folder: &OwnFolder, is_test: bool) -> io::Result<PathBuf> {
    // Cargo replays a report while the wrapper's path is the same, so each version has its own.
    let name = Path::new(&format!("{NAME}-{}", hash(SOURCE))).with_extension(EXE_EXTENSION);
    if !is_test {
        folder.add_program(&env::current_exe()?.canonicalize()?, &name)?;
    } else if !folder.has(&name) {
        folder.add_program(&compile(folder)?, &name)?;
    }
    Ok(folder.path().join(name))
}

fn compile(folder: &OwnFolder) -> io::Result<PathBuf> {
    let main = "fn main() -> ExitCode { run_if_wrapper().unwrap_or(ExitCode::FAILURE) }";
    let (source, program) =
        (Path::new("wrapper.rs"), Path::new("wrapper").with_extension(EXE_EXTENSION));
    folder.write(source, format!("{SOURCE}\n{main}\n").as_bytes())?;
    // The compiler would write through a link.
    folder.remove(&program)?;
    let program = folder.path().join(program);
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.arg("--edition=2024").arg(folder.path().join(source)).arg("-o").arg(&program);
    let output = rustc.output()?;
    if !output.status.success() {
        return Err(io::Error::other(String::from_utf8_lossy(&output.stderr)));
    }
    Ok(program)
}
