//! This program as `RUSTC_WORKSPACE_WRAPPER`: it has rustc compile a crate's copy instead.
//!
//! Cargo calls a workspace wrapper only for the workspace's own crates, and keys their results by
//! the wrapper's path. So dependencies are shared with the user's `cargo check`, the user's builds
//! stay fresh, and two checkouts with one target folder do not get each other's results.
//!
//! The wrapper writes no file. It reports through a compiler message, which cargo replays for a
//! crate that is fresh.

use std::ffi::OsString;
use std::path::{self, Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::{env, fs, io};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::copy;
use super::own_folder::OwnFolder;
use crate::stderr;

const NAME: &str = "sqltag-wrapper";

const FLAGS: [&str; 4] = ["--cap-lints", "allow", "--force-warn", "dropping_references"];

/// A crate's inputs, from the compiler's dep-info file.
#[derive(Default, Deserialize, Serialize)]
pub struct Inputs {
    pub files: Vec<PathBuf>,
    /// The environment variables that it has asked for.
    pub variables: Vec<String>,
}

#[derive(Deserialize, Serialize)]
pub enum InputsReport {
    /// The copy compiled, from these inputs.
    Compiled(Inputs),
    /// The copy did not compile. These are the original's inputs, some of which the copy may lack.
    Failed(Inputs),
}

/// Puts this program into the folder, and returns its path there.
pub fn install(folder: &OwnFolder) -> io::Result<PathBuf> {
    let name = Path::new(NAME).with_extension(env::consts::EXE_EXTENSION);
    folder.add_program(&env::current_exe()?.canonicalize()?, &name)?;
    Ok(folder.path().join(name))
}

/// `None` unless cargo has started this process in place of the compiler.
pub fn run_if_wrapper() -> Option<ExitCode> {
    let mut arguments = env::args_os();
    let own = PathBuf::from(arguments.next()?);
    own.file_stem().filter(|name| *name == NAME)?;
    let compiler = Compiler { program: arguments.next()?, arguments: arguments.collect() };
    Some(match compiler.run(&own.with_file_name(copy::FOLDER)) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            stderr::say(format_args!("cannot run {}: {error}", compiler.program.display()));
            ExitCode::FAILURE
        }
    })
}

/// The compiler, as cargo has called it.
struct Compiler {
    program: OsString,
    arguments: Vec<OsString>,
}

impl Compiler {
    /// Returns whether it has succeeded.
    fn run(&self, copy: &Path) -> io::Result<bool> {
        let mut command = Command::new(&self.program);
        let Some((at, root)) = self.root(copy) else {
            return Ok(command.args(&self.arguments).status()?.success());
        };
        let others = [&self.arguments[..at], &self.arguments[at + 1..]].concat();
        // rustc takes the first `--cap-lints` and the last matching `--remap-path-prefix`. In this
        // order, the user's flags neither hide a probe's warning nor rename its file.
        command.args(FLAGS).arg(copy::inside(copy, &root)).args(&others);
        command.arg(format!("--remap-path-prefix={0}={0}", copy.display()));
        // `--verbose` keeps rustc from shortening long types, and may be given only once.
        if !others.iter().any(|it| it == "--verbose" || it == "-v") {
            command.arg("--verbose");
        }
        let succeeded = command.status()?.success();
        let report = if succeeded {
            self.written_inputs().map(InputsReport::Compiled)
        } else {
            Some(InputsReport::Failed(self.inputs_of(&root, others)?))
        };
        if let Some(report) = report {
            let message = json!({ "level": "note", "message": "", "rendered": "", "spans": [], "children": [], "sqltag": report });
            stderr::say(message);
        }
        Ok(succeeded)
    }

    /// Which argument is the crate's root, and its absolute path. `None` unless that has a copy.
    fn root(&self, copy: &Path) -> Option<(usize, PathBuf)> {
        let name = self.arguments.iter().position(|it| it == "--crate-name")? + 1;
        let others = self.arguments.iter().enumerate().filter(|(at, _)| *at != name);
        let mut paths = others.filter_map(|(at, it)| Some((at, path::absolute(it).ok()?)));
        paths.find(|(_, path)| copy::inside(copy, path).is_file())
    }

    /// From the list that the compiler has written for cargo.
    fn written_inputs(&self) -> Option<Inputs> {
        let after = |flag: &str| self.arguments.iter().skip_while(|it| *it != flag).nth(1);
        let suffix =
            self.arguments.iter().find_map(|it| it.to_str()?.strip_prefix("extra-filename="));
        let name = format!("{}{}.d", after("--crate-name")?.display(), suffix.unwrap_or_default());
        let list = fs::read(Path::new(after("--out-dir")?).join(name)).ok()?;
        Some(Inputs::parse(&list))
    }

    /// Runs the compiler for the dep-info alone, which needs only macro expansion.
    fn inputs_of(&self, root: &Path, mut others: Vec<OsString>) -> io::Result<Inputs> {
        others.retain(|it| !it.to_string_lossy().starts_with("--emit="));
        let mut command = Command::new(&self.program);
        command.arg(root).args(others).arg("--emit=dep-info=-").stderr(Stdio::null());
        Ok(Inputs::parse(&command.output()?.stdout))
    }
}

impl Inputs {
    /// Each file has a rule with nothing after its colon, and each variable a comment.
    fn parse(list: &[u8]) -> Self {
        let mut inputs = Self::default();
        for line in String::from_utf8_lossy(list).lines() {
            if let Some(variable) = line.strip_prefix("# env-dep:") {
                inputs.variables.extend(variable.split('=').next().map(String::from));
            } else if let Some(file) = line.strip_suffix(':') {
                inputs.files.extend(path::absolute(file.replace("\\ ", " ")));
            }
        }
        inputs
    }
}
