//! This program between cargo and the compiler, where it swaps a crate for its copy.
//!
//! Cargo calls a workspace wrapper only for the workspace's own crates, and keeps their results apart.
//! So dependencies are shared with the user's `cargo check`, and that stays fresh.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs, io};

use super::mirror;

/// The variable that names the folder of the copy.
pub const MIRROR: &str = "SQLTAG_MIRROR";

/// `--verbose` keeps long types whole.
const FLAGS: [&str; 5] =
    ["--cap-lints", "allow", "--force-warn", "dropping_references", "--verbose"];

/// A path of this program that is for one workspace. Cargo keeps results apart by that path, and would
/// otherwise take those of another checkout that shares the target folder.
pub fn install(mirror: &Path, workspace: &Path) -> io::Result<PathBuf> {
    let folder = mirror::inside(&mirror.with_file_name("wrappers"), workspace);
    fs::create_dir_all(&folder)?;
    let path = folder.join("sqltag-wrapper").with_extension(env::consts::EXE_EXTENSION);
    mirror::remove(&path)?;
    mirror::link(&env::current_exe()?, &path)?;
    Ok(path)
}

/// `None` unless cargo has started this process in place of the compiler.
pub fn run_if_wrapper() -> Option<ExitCode> {
    let mirror = env::var_os(MIRROR)?;
    let mut arguments = env::args_os().skip(1);
    let compiler =
        arguments.next().filter(|first| Path::new(first).file_name().is_some_and(is_compiler))?;
    let mut arguments: Vec<OsString> = arguments.collect();
    let copy_of = |argument: &OsString| {
        let root = Some(Path::new(argument))
            .filter(|path| path.extension().is_some_and(|it| it == "rs"))?;
        Some(mirror::inside(Path::new(&mirror), &root.canonicalize().ok()?))
            .filter(|copy| copy.exists())
    };
    if let Some((copy, root)) =
        arguments.iter_mut().find_map(|argument| Some((copy_of(argument)?, argument)))
    {
        *root = copy.into();
        arguments.splice(..0, FLAGS.map(OsString::from));
    }
    Some(match Command::new(&compiler).args(arguments).status() {
        Ok(status) if status.success() => ExitCode::SUCCESS,
        Ok(_) => ExitCode::FAILURE,
        Err(error) => {
            warn!("cannot run {}: {error}", compiler.display());
            ExitCode::FAILURE
        }
    })
}

fn is_compiler(name: &std::ffi::OsStr) -> bool {
    name.to_string_lossy().contains("rustc")
}
