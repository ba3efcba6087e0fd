//! Tells one set of migrations from another, for the templates of test databases.

use std::env;

use sha2::{Digest, Sha256};

use super::migration::Body;
use super::set::Migrations;
use crate::value::hex;

impl Migrations {
    /// 32 digits that are the same for two sets that make the same database when `role` runs them.
    pub(crate) fn fingerprint(&self, role: &str) -> String {
        let version = env!("CARGO_PKG_VERSION");
        let mut hash =
            Sha256::new_with_prefix(format!("{version} {role:?} {:?}", self.contents.steps));
        for path in self.folder.paths() {
            let Ok(source) = self.folder.source(path) else { continue };
            hash.update(format!("{path:?} {}", source.text().len()));
            hash.update(source.text());
        }
        // The code of a step in Rust cannot be seen, so each build of the program counts as new.
        if self.has_rust() {
            let program = env::current_exe().ok();
            let built = program.as_ref().and_then(|path| path.metadata().ok()?.modified().ok());
            hash.update(format!("{program:?} {:?}", built.ok_or(std::process::id())));
        }
        hex(&hash.finalize()[..16])
    }

    /// Digits that stay the same when its files are edited. Empty if it is from no folder.
    pub(crate) fn origin(&self) -> String {
        if self.folder.label().is_empty() {
            return String::new();
        }
        let program = env::current_exe().ok().filter(|_| self.has_rust());
        let in_rust =
            self.contents.steps.iter().filter(|step| matches!(step.up, Body::Rust { .. }));
        let in_rust: Vec<_> = in_rust.collect();
        let place = format!(
            "{:?} {:?} {program:?} {in_rust:?}",
            env::current_dir().ok(),
            self.folder.label()
        );
        hex(&Sha256::digest(place)[..8])
    }

    fn has_rust(&self) -> bool {
        self.contents.steps.iter().any(|step| matches!(step.up, Body::Rust { .. }))
    }
}
