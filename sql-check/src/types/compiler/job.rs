//! Has cargo check the copy with the probes, until the copy is whole and the probes compile.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use sqltag::Result;

use super::answers::{Answers, CargoResult};
use super::cargo::{CargoCheck, Selection};
use super::copy::{FilesByCrate, SourceCopy, unwritable};
use super::features::Features;
use super::own_folder::OwnFolder;
use super::plan::Plan;
use crate::source::files::real;
use crate::source::{modules, search, sources};
use crate::types::probe::{self, ProbesByFile};

/// How many times probes that fail to compile are removed, before the error is reported as the
/// user's.
const TRIES: usize = 4;

pub struct Job {
    pub plans: Vec<Plan>,
    /// The text of every Rust source, by its real path.
    pub texts: BTreeMap<PathBuf, String>,
    pub probes: ProbesByFile,
    /// The type names that the compiler must print with their paths. See `probe::dummy_types`.
    pub names: BTreeSet<String>,
    /// For cargo: the features and the profile.
    pub flags: Vec<String>,
    /// Whether this program is a test, and not the command.
    pub is_test: bool,
}

impl Job {
    pub fn run(&self) -> Result<(Answers, Features)> {
        let (mut answers, mut features) = (Answers::new(), Features::new());
        for plan in &self.plans {
            for (key, found) in self.ask(plan, &mut features)? {
                answers.entry(key).or_default().extend(found);
            }
        }
        Ok((answers, features))
    }

    fn ask(&self, plan: &Plan, features: &mut Features) -> Result<Answers> {
        let mut selection = plan.selection.clone();
        if self.is_test {
            selection.target = target_of_this_program().unwrap_or(selection.target);
        }
        let Selection { target, workspace, copy_of, .. } = &selection;
        let folder = match copy_of {
            Some(today) => OwnFolder::open_for_revision(target, today),
            None => OwnFolder::open(target, workspace),
        };
        let folder = folder.map_err(|error| unwritable(target, error))?;
        let mut cargo = CargoCheck::new(&folder, selection, &self.flags, self.is_test)?;
        let mut copy = SourceCopy::open(&folder);
        copy.add(&plan.crates);
        let alone = |root: &PathBuf| (root.clone(), BTreeSet::from([root.clone()]));
        copy.add(&FilesByCrate::from_iter(plan.stubbed_targets.iter().map(alone)));

        let mut probed = self.probes.clone();
        let mut texts = self.changed_texts(plan, &probed, &copy.path());
        copy.update(&texts)?;
        // Each crate may fail for files that the copy lacks, and once more as a test.
        let mut runs_left = TRIES + 3 * plan.crates.len();
        let (mut tries_left, mut has_succeeded) = (TRIES, false);
        loop {
            let run = CargoResult::read(cargo.run()?, &copy.path(), &probed);
            if run.succeeded {
                copy.replace(&run.files);
                copy.add(&plan.crates);
            } else {
                copy.add(&run.files);
            }
            // The compiler may have named new files, and a build script may have written some.
            let mut is_worth_a_run = copy.update(&texts)?;
            if !is_worth_a_run && !run.succeeded {
                // A procedural macro may read a file beside its call, and not tell the compiler.
                let beside = |root: &PathBuf| (root.clone(), search::files_beside(root));
                copy.add(&run.failed.iter().map(beside).collect());
                is_worth_a_run = copy.update(&texts)?;
            }
            if !is_worth_a_run && !run.succeeded && self.remove_failed_probes(&mut probed, &run) {
                tries_left -= 1;
                texts = self.changed_texts(plan, &probed, &copy.path());
                is_worth_a_run = copy.update(&texts)?;
            }
            // A member without queries need not compile on this system.
            if !is_worth_a_run && !run.succeeded && run.failed.is_disjoint(&plan.chosen) {
                is_worth_a_run = cargo.narrow();
            }
            runs_left -= 1;
            // Stop at the second success in a row: a build script may write something new at every
            // run.
            let is_restless = run.succeeded && has_succeeded;
            if !is_worth_a_run || is_restless || tries_left == 0 || runs_left == 0 {
                features.extend(run.features.clone());
                return run
                    .into_answers(plan.crates.keys(), &probed, |file| self.needs_answers(file));
            }
            has_succeeded = run.succeeded;
        }
    }

    fn needs_answers(&self, file: &Path) -> bool {
        self.texts.get(file).is_some_and(|text| sources::may_hold_a_query(text))
            && !self.texts.values().any(|text| modules::embeds(text, file))
    }

    /// The text of each copy that differs from its original, by the original's real path.
    fn changed_texts(
        &self,
        plan: &Plan,
        probed: &ProbesByFile,
        copy: &Path,
    ) -> BTreeMap<PathBuf, String> {
        let roots: BTreeSet<_> = plan.crates.keys().map(|root| real(root)).collect();
        let mut changed = BTreeMap::new();
        // Stub out the programs that are not checked, so that they neither cost time nor fail the
        // check.
        changed.extend(plan.stubbed_targets.iter().map(|root| (real(root), "fn main() {}".into())));
        for file in plan.crates.values().flatten() {
            changed.remove(&real(file));
        }
        for (path, text) in &self.texts {
            if changed.contains_key(path) {
                continue;
            }
            let mut edits = modules::with_prefix(text, copy);
            if let Some(probes) = probed.get(path) {
                edits.extend(probe::edits(path, text, probes));
            }
            let mut new = probe::edited(text, edits);
            if roots.contains(path) {
                new += &probe::dummy_types(self.names.iter().map(String::as_str));
            }
            if new != *text {
                changed.insert(path.clone(), new);
            }
        }
        changed
    }

    /// Takes out the probes on the lines of errors. Returns whether there were any.
    fn remove_failed_probes(&self, probed: &mut ProbesByFile, run: &CargoResult) -> bool {
        let mut any = false;
        for (path, errors) in &run.error_lines {
            let Some((file, text)) = probed.get_mut(path).zip(self.texts.get(path)) else {
                continue;
            };
            let line = |offset: usize| 1 + text[..offset].matches('\n').count();
            let before = file.len();
            file.retain(|probe| {
                let (first, last) = (line(probe.anchor.start), line(probe.anchor.end));
                !errors.iter().any(|&(start, end)| start <= last && first <= end)
            });
            any |= file.len() < before;
        }
        any
    }
}

/// Cargo does not tell a test of `--target-dir`, nor what a relative `CARGO_TARGET_DIR` starts at.
fn target_of_this_program() -> Option<PathBuf> {
    let program = std::env::current_exe().ok()?;
    program.ancestors().find(|folder| folder.join(".rustc_info.json").is_file()).map(Into::into)
}
