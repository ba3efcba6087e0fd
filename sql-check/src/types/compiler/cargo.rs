//! Runs cargo so that it writes only in the target folder, and reads what it prints.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, thread};

use serde::Deserialize;
use sqltag::{Error, Result};

use super::copy::unwritable;
use super::inputs::{InputsReport, install_wrapper};
use super::own_folder::OwnFolder;
use crate::source::files::invalid;
use crate::stderr;

/// Relative paths in these variables are made absolute, since cargo runs in another folder.
const FOLDER_VARIABLES: [&str; 4] =
    ["CARGO_TARGET_DIR", "CARGO_BUILD_TARGET_DIR", "CARGO_BUILD_BUILD_DIR", "CARGO_HOME"];

/// How the variables start that cargo sets for a program that it runs, such as a test. A build script
/// may watch them, and would then run again, here and in the user's next build.
const SET_FOR_A_PROGRAM: [&str; 6] = [
    "CARGO_PKG_",
    "CARGO_MANIFEST_",
    "CARGO_BIN_",
    "CARGO_CRATE_NAME",
    "CARGO_PRIMARY_PACKAGE",
    "OUT_DIR",
];

const LOCK_FILE: &str = "Cargo.lock";

/// Cargo in a folder, whose settings and toolchain it takes.
pub fn command(folder: &Path) -> Command {
    let program = env::var_os("CARGO").unwrap_or("cargo".into());
    let mut command = Command::new(&program);
    // sccache accepts a wrapper as the compiler only if `CARGO` is set, and cargo does not always
    // set it.
    command.current_dir(folder).env("CARGO", program);
    for (name, _) in env::vars_os().filter(|_| env::var_os("CARGO_MANIFEST_DIR").is_some()) {
        if SET_FOR_A_PROGRAM.iter().any(|start| name.to_string_lossy().starts_with(start)) {
            command.env_remove(name);
        }
    }
    for name in FOLDER_VARIABLES {
        // `{workspace-root}` and the like are cargo's to fill in.
        let value = env::var_os(name).filter(|it| !it.as_encoded_bytes().starts_with(b"{"));
        command.envs(value.and_then(|it| Some((name, path::absolute(it).ok()?))));
    }
    command
}

pub fn cannot_run(error: io::Error) -> Error {
    invalid(format!("`--types` needs cargo, which cannot be run: {error}"))
}

#[derive(Deserialize)]
#[serde(tag = "reason", rename_all = "kebab-case")]
pub enum Event {
    CompilerMessage { target: Unit, message: Message },
    CompilerArtifact { target: Unit, package_id: String, features: BTreeSet<String> },
    BuildFinished { success: bool },
}

#[derive(Deserialize)]
pub struct Unit {
    pub name: String,
    pub src_path: PathBuf,
}

#[derive(Deserialize)]
pub struct Message {
    pub level: String,
    pub spans: Vec<Span>,
    pub rendered: Option<String>,
    #[serde(rename = "sqltag")]
    pub report: Option<InputsReport>,
}

#[derive(Deserialize)]
pub struct Span {
    pub file_name: PathBuf,
    pub line_start: usize,
    pub line_end: usize,
    pub label: Option<String>,
}

pub struct Output {
    pub events: Vec<Event>,
    /// Cargo's stderr, without the lines that were already shown to the user.
    pub said: String,
}

/// What `cargo check` is to take.
#[derive(Clone)]
pub struct Selection {
    pub workspace: PathBuf,
    /// For an older revision, today's workspace.
    pub copy_of: Option<PathBuf>,
    pub target: PathBuf,
    /// They name the packages and the crates.
    pub flags: BTreeSet<String>,
    /// Flags for more packages, which are there for the features that they turn on in the others.
    pub for_features: BTreeSet<String>,
    /// The fallback for when cargo refuses a target that lacks its required features, which only
    /// cargo can tell. By target name: each flag to remove, and its replacement if any.
    pub if_refused: BTreeMap<String, Vec<(String, Option<String>)>>,
}

impl Selection {
    /// Returns whether cargo has refused a program, which is now left out.
    fn leave_out_refused(&mut self, said: &str) -> bool {
        let refusal = said.lines().find(|line| line.contains("requires the features"));
        let name = refusal.and_then(|line| line.split('`').nth(1));
        let Some(changes) = name.and_then(|name| self.if_refused.remove(name)) else {
            return false;
        };
        for (flag, instead) in changes {
            self.flags.remove(&flag);
            self.flags.extend(instead);
        }
        true
    }
}

/// `cargo check` of one workspace, through the wrapper.
pub struct CargoCheck<'a> {
    folder: &'a OwnFolder,
    selection: Selection,
    flags: &'a [String],
    wrapper: PathBuf,
    has_own_lock_file: bool,
}

impl<'a> CargoCheck<'a> {
    pub fn new(
        folder: &'a OwnFolder,
        selection: Selection,
        flags: &'a [String],
        is_test: bool,
    ) -> Result<Self> {
        let wrapper =
            install_wrapper(folder, is_test).map_err(|it| unwritable(folder.path(), it))?;
        Ok(Self { folder, selection, flags, wrapper, has_own_lock_file: false })
    }

    pub fn run(&mut self) -> Result<Output> {
        loop {
            let output = self.command().and_then(collect).map_err(cannot_run)?;
            if output.events.iter().any(|it| matches!(it, Event::BuildFinished { .. })) {
                return Ok(output);
            }
            if self.selection.leave_out_refused(&output.said) {
                continue;
            }
            if self.has_own_lock_file {
                return Ok(output);
            }
            // The user's lock file may be missing or stale, so retry with a copy. Any other error
            // will recur.
            if output.said.contains("--locked") && io::stderr().is_terminal() {
                stderr::say(
                    "Cargo.lock is missing or out of date, so this builds in a separate folder. `cargo check` first is quicker.",
                );
            }
            self.copy_lock_file().map_err(|error| unwritable(self.folder.path(), error))?;
        }
    }

    /// Leaves out the packages that are there only for their features. Returns whether there were any.
    pub fn narrow(&mut self) -> bool {
        !std::mem::take(&mut self.selection.for_features).is_empty()
    }

    fn copy_lock_file(&mut self) -> io::Result<()> {
        self.has_own_lock_file = true;
        // Cargo writes the file in place, and it may be a hard link, so remove it even if it is
        // current.
        self.folder.remove(LOCK_FILE.as_ref())?;
        let Ok(content) = fs::read(self.selection.workspace.join(LOCK_FILE)) else { return Ok(()) };
        self.folder.write(LOCK_FILE.as_ref(), &content).map(drop)
    }

    fn command(&self) -> io::Result<Command> {
        let mut command = command(&self.selection.workspace);
        // Drawing the source of each probe's warning would take a tenth of the time.
        command.args(["check", "--message-format", "json-diagnostic-short", "--color", "never"]);
        command.arg("--keep-going").args(self.flags);
        command.args(&self.selection.flags).args(&self.selection.for_features);
        command.env("RUSTC_WORKSPACE_WRAPPER", &self.wrapper).stdin(self.folder.share_lock()?);
        if self.has_own_lock_file {
            // Cargo 1.95 moves a lock file only with `RUSTC_BOOTSTRAP`. Build scripts see that
            // variable, so in the user's target folder it would make their builds stale.
            command.env("CARGO_RESOLVER_LOCKFILE_PATH", self.folder.path().join(LOCK_FILE));
            command.env("RUSTC_BOOTSTRAP", "1").arg("-Zlockfile-path");
        } else {
            command.arg("--locked");
        }
        // Cargo knows a package by its path from the workspace's root. So it would take the build
        // of an older revision for today's, and give the user's next build that code.
        if self.has_own_lock_file || self.selection.copy_of.is_some() {
            let spare = self.folder.spare_target();
            command.env("CARGO_BUILD_BUILD_DIR", spare).arg("--target-dir").arg(spare);
        } else {
            command.arg("--target-dir").arg(&self.selection.target);
        }
        Ok(command)
    }
}

fn collect(mut command: Command) -> io::Result<Output> {
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let (stdout, stderr) = (child.stdout.take(), child.stderr.take());
    let said = thread::spawn(|| stderr.map(show_progress).unwrap_or_default());
    let events = stdout.into_iter().flat_map(lines).filter_map(|it| serde_json::from_str(&it).ok());
    let events = events.collect();
    child.wait()?;
    Ok(Output { events, said: said.join().unwrap_or_default() })
}

/// Echoes cargo's progress to a terminal, since a first run compiles every dependency. Returns the
/// lines not shown. Echoing stops at the first error, which a retry may fix.
fn show_progress(stderr: impl Read) -> String {
    let (mut is_shown, mut unseen) = (io::stderr().is_terminal(), String::new());
    for line in lines(stderr) {
        is_shown &= !line.starts_with("error");
        if is_shown {
            stderr::say(line);
        } else {
            unseen += &(line + "\n");
        }
    }
    unseen
}

fn lines(pipe: impl Read) -> impl Iterator<Item = String> {
    let lines = BufReader::new(pipe).split(b'\n').map_while(Result::ok);
    lines.map(|line| String::from_utf8_lossy(&line).into_owned())
}
