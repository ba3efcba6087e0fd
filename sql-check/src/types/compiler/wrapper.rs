//! This program as `RUSTC_WORKSPACE_WRAPPER`: it has rustc compile a crate's copy instead.
//!
//! Cargo calls a workspace wrapper only for the workspace's own crates, and keys their results by
//! the wrapper's path. So dependencies are shared with the user's `cargo check`, the user's builds
//! stay fresh, and two checkouts with one target folder do not get each other's results.
//!
//! The wrapper writes no file. It reports through a compiler message, which cargo replays for a
//! crate that is fresh. This file uses only `std`, since a test compiles it by itself.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{self, Component, Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::{env, fs};

/// How its file's name starts.
pub const NAME: &str = "sqltag-wrapper";

/// The folder of the copy, beside the wrapper.
pub const COPY: &str = "copy";

const FLAGS: [&str; 4] = ["--cap-lints", "allow", "--force-warn", "dropping_references"];

/// Where the copy of an absolute path is. Each `..` stays.
pub fn inside(copy: &Path, path: &Path) -> PathBuf {
    let is_root = |part: &Component<'_>| matches!(part, Component::Prefix(_) | Component::RootDir);
    copy.join(path.components().skip_while(is_root).collect::<PathBuf>())
}

/// `None` unless cargo has started this process in place of the compiler.
pub fn run_if_wrapper() -> Option<ExitCode> {
    let mut arguments = env::args_os();
    let own = PathBuf::from(arguments.next()?);
    own.file_stem()?.to_str().filter(|name| name.starts_with(NAME))?;
    let compiler = Compiler { program: arguments.next()?, arguments: arguments.collect() };
    Some(match compiler.run(&own.with_file_name(COPY)) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            let _ = writeln!(io::stderr(), "cannot run {}: {error}", compiler.program.display());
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
        command.args(FLAGS).arg(inside(copy, &root)).args(&others);
        command.arg(format!("--remap-path-prefix={0}={0}", copy.display()));
        // `--verbose` keeps rustc from shortening long types, and may be given only once.
        if !others.iter().any(|it| it == "--verbose" || it == "-v") {
            command.arg("--verbose");
        }
        let succeeded = command.status()?.success();
        let list =
            if succeeded { self.written_inputs() } else { Some(self.inputs_of(&root, others)?) };
        if let Some(list) = list {
            let folder = quoted(&env::current_dir()?.to_string_lossy());
            let list = quoted(&String::from_utf8_lossy(&list));
            let report = format!(r#"{{"compiled":{succeeded},"folder":{folder},"list":{list}}}"#);
            let note = r#""level":"note","message":"","rendered":"","spans":[],"children":[]"#;
            io::stderr().write_all(format!("{{{note},\"sqltag\":{report}}}\n").as_bytes())?;
        }
        Ok(succeeded)
    }

    /// Which argument is the crate's root, and its absolute path. `None` unless that has a copy.
    fn root(&self, copy: &Path) -> Option<(usize, PathBuf)> {
        let name = self.arguments.iter().position(|it| it == "--crate-name")? + 1;
        let others = self.arguments.iter().enumerate().filter(|(at, _)| *at != name);
        let mut paths = others.filter_map(|(at, it)| Some((at, path::absolute(it).ok()?)));
        paths.find(|(_, path)| inside(copy, path).is_file())
    }

    /// The list that the compiler has written for cargo.
    fn written_inputs(&self) -> Option<Vec<u8>> {
        let after = |flag: &str| self.arguments.iter().skip_while(|it| *it != flag).nth(1);
        let suffix =
            self.arguments.iter().find_map(|it| it.to_str()?.strip_prefix("extra-filename="));
        let name = format!("{}{}.d", after("--crate-name")?.display(), suffix.unwrap_or_default());
        fs::read(Path::new(after("--out-dir")?).join(name)).ok()
    }

    /// Runs the compiler for the dep-info alone, which needs only macro expansion.
    fn inputs_of(&self, root: &Path, mut others: Vec<OsString>) -> io::Result<Vec<u8>> {
        others.retain(|it| !it.to_string_lossy().starts_with("--emit="));
        let mut command = Command::new(&self.program);
        command.arg(root).args(others).arg("--emit=dep-info=-").stderr(Stdio::null());
        Ok(command.output()?.stdout)
    }
}

/// As a string of JSON.
fn quoted(text: &str) -> String {
    let escaped = text.chars().map(|character| match character {
        '"' | '\\' | '\0'..' ' => format!("\\u{:04x}", u32::from(character)),
        plain => plain.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}
