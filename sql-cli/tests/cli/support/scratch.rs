//! A scratch folder of crates that have no dependencies, and so compile at once.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::support::project::{Project, Ran};
use crate::support::snapshot::Snapshot;

/// The check finds `sql!` by its name, and asks the compiler only for the types in its holes.
pub const MACRO: &str = "macro_rules! sql { ($text:literal) => { $text }; }\n";

/// The summaries of one [`query`].
pub const FITS: &str = "1 checked, 0 failed, 0 unchecked";
pub const MISFITS: &str = "0 checked, 1 failed, 0 unchecked";

/// A function whose query is right for an `i32`, and wrong for a `bool`.
pub fn query(ty: &str) -> String {
    format!("pub fn find(id: {ty}) {{ sql!(\"DELETE FROM books WHERE id = {{id}}\"); }}\n")
}

/// The root of a crate with one [`query`].
pub fn root(ty: &str) -> String {
    format!("{MACRO}{}", query(ty))
}

/// A package that is a workspace by itself.
pub fn manifest(rest: &str) -> String {
    format!("package = {{ name = 'app', edition = '2024' }}\nworkspace = {{}}\n{rest}\n")
}

pub struct Scratch {
    pub project: Project,
    pub database: TestDb,
}

impl Scratch {
    pub async fn new(files: &[(&str, &str)]) -> Self {
        let database = TestDb::new().await.unwrap();
        database.pool().execute(sql!("CREATE TABLE books (id int)")).await.unwrap();
        Self { project: Project::new(None, files), database }
    }

    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.project.folder.path().canonicalize().unwrap().join(path)
    }

    pub fn write(&self, path: &str, text: &str) {
        self.project.write(path, text);
    }

    pub fn link(&self, link: impl AsRef<Path>, original: impl AsRef<Path>) {
        let link = self.path(link);
        fs::create_dir_all(link.parent().unwrap()).unwrap();
        std::os::unix::fs::symlink(original, link).unwrap();
    }

    /// Of all of it. Only `target` may get more entries.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::of(&self.path(""), &[self.path("target")])
    }

    /// `sqltag check --types` in a folder, with `target` for cargo's results.
    pub fn command(&self, folder: &str, flags: &str) -> Command {
        let line = format!("check --types --database-url {} {flags}", self.database.url());
        self.within(folder, self.project.command(line.trim_end()))
    }

    #[track_caller]
    pub fn check(&self, folder: &str, flags: &str) -> Ran {
        run(&mut self.command(folder, flags))
    }

    /// Runs cargo as the user would, and returns what it has said.
    #[track_caller]
    pub fn cargo(&self, folder: &str, line: &str) -> String {
        let mut cargo = self.within(folder, Command::new(env!("CARGO")));
        run(cargo.args(line.split(' '))).ends(0, &[]).stderr
    }

    fn within(&self, folder: &str, mut command: Command) -> Command {
        command.current_dir(self.path(folder)).env("CARGO_TARGET_DIR", self.path("target"));
        command.env("CARGO_NET_OFFLINE", "true").env("CARGO_TERM_COLOR", "never");
        command.env_remove("CARGO_BUILD_BUILD_DIR");
        command
    }
}

pub fn run(command: &mut Command) -> Ran {
    command.output().unwrap().into()
}
