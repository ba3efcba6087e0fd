//! What one run of cargo has told.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sqltag::Result;

use super::cargo::{Event, Message, Output};
use super::copy::FilesByCrate;
use super::features::Features;
use super::inputs::InputsReport;
use super::wrapper;
use crate::source::files::{invalid, real};
use crate::source::search::shown;
use crate::types::probe::{self, Key, ProbesByFile};
use crate::types::rust_type::{Crate, RustType};

/// A probe has an answer for each crate that has its file, and for each use of a macro that holds it.
pub type Answers = HashMap<Key, Vec<RustType>>;

/// The root of a crate, and the real path of one of its files.
type FileOfCrate = (PathBuf, PathBuf);

#[derive(Default)]
pub struct CargoResult {
    pub answers: Answers,
    pub features: Features,
    pub succeeded: bool,
    /// The files that each crate read from the copy. For a crate that failed, the files that its
    /// original reads.
    pub files: FilesByCrate,
    /// The lines that errors point at, by the real path of their file.
    pub error_lines: BTreeMap<PathBuf, Vec<(usize, usize)>>,
    /// The roots of the crates that did not compile.
    pub failed: BTreeSet<PathBuf>,
    errors: String,
    /// The roots of the crates that cargo has finished.
    finished: BTreeSet<PathBuf>,
    /// The files whose probes were compiled. `answered` has those whose probe 0 gave its known
    /// answer.
    compiled: BTreeSet<FileOfCrate>,
    answered: BTreeSet<FileOfCrate>,
    /// The real paths of the files that were read where they are, and not from the copy.
    uncopied: BTreeSet<PathBuf>,
}

/// Sorts cargo's events into a [`CargoResult`].
struct Reader<'a> {
    run: CargoResult,
    copy: &'a Path,
    files: &'a ProbesByFile,
    by_marker: HashMap<String, &'a PathBuf>,
    /// The real path for each name of a file that has been met.
    real_paths: HashMap<PathBuf, Option<PathBuf>>,
}

impl CargoResult {
    /// `files` are those with probes, by their real paths.
    pub fn read(output: Output, copy: &Path, files: &ProbesByFile) -> Self {
        let by_marker = files.keys().map(|file| (probe::marker(file), file)).collect();
        let mut reader =
            Reader { run: Self::default(), copy, files, by_marker, real_paths: HashMap::new() };
        for event in output.events {
            match event {
                Event::CompilerMessage { target, message } => {
                    let name = target.name.replace('-', "_");
                    reader.message(
                        &Arc::new(Crate { name, root: target.src_path, copy: copy.into() }),
                        message,
                    );
                }
                Event::CompilerArtifact { target, package_id, features } => {
                    reader.run.features.entry(package_id).or_default().extend(features);
                    reader.run.finished.insert(target.src_path);
                }
                Event::BuildFinished { success } => reader.run.succeeded = success,
            }
        }
        if reader.run.errors.is_empty() {
            reader.run.errors = output.said;
        }
        reader.run
    }

    /// The answers. Fails if the build failed, or if a compiled file gave no answers.
    ///
    /// `roots` are the crates that have a copy. The compiler lists embedded and compiled files
    /// alike, so among the files that were read from outside the copy, `needs_answers` picks the
    /// compiled ones.
    pub fn into_answers<'a>(
        self,
        mut roots: impl Iterator<Item = &'a PathBuf>,
        files: &ProbesByFile,
        needs_answers: impl Fn(&Path) -> bool,
    ) -> Result<Answers> {
        if !self.succeeded {
            let errors = self.errors.trim_end();
            return Err(invalid(format!(
                "`--types` needs a crate that passes `cargo check`\n{errors}"
            )));
        }
        let unreported =
            roots.find(|it| self.finished.contains(*it) && !self.files.contains_key(*it));
        let unanswered = self.compiled.difference(&self.answered).map(|(_, file)| file).next();
        if let Some(file) = unanswered.or(unreported) {
            return Err(invalid(format!(
                "the compiler has compiled {}, and does not report types for it in the way that `--types` reads, so nothing was checked: take away what wraps cargo or rustc, or update sqltag",
                shown(file).display()
            )));
        }
        let is_missed = |file: &&PathBuf| {
            files
                .get(*file)
                .is_some_and(|all| !all.iter().any(|it| self.answers.contains_key(&it.key)))
        };
        if let Some(file) = self.uncopied.iter().filter(is_missed).find(|it| needs_answers(it)) {
            return Err(invalid(format!(
                "the compiler reads {} by an absolute path, where `--types` cannot ask it for types, so nothing was checked: name the file by a relative path, or leave it out in a file `.ignore`",
                shown(file).display()
            )));
        }
        Ok(self.answers)
    }
}

impl Reader<'_> {
    fn message(&mut self, seen_in: &Arc<Crate>, message: Message) {
        if let Some(report) = message.report {
            return self.report(&seen_in.root, report);
        }
        let is_error = message.level == "error";
        if let Some(text) = message.rendered.filter(|_| is_error) {
            let here = wrapper::inside(self.copy, &real(Path::new(""))).join("");
            let text = text.replace(&here.display().to_string(), "");
            self.run.errors += &text.replace(&self.copy.display().to_string(), "");
        }
        for span in message.spans {
            let Some(path) = self.real_path(&span.file_name, &seen_in.root) else { continue };
            if is_error {
                self.run
                    .error_lines
                    .entry(path)
                    .or_default()
                    .push((span.line_start, span.line_end));
                continue;
            }
            match span.label.as_deref().and_then(probe::answer) {
                Some((0, ty)) if probe::is_known_answer(ty) => {
                    self.run.answered.insert((seen_in.root.clone(), path));
                }
                Some((number @ 1.., ty)) => {
                    let Some(probe) = self.files.get(&path).and_then(|it| it.get(number - 1))
                    else {
                        continue;
                    };
                    self.run
                        .answers
                        .entry(probe.key.clone())
                        .or_default()
                        .push(RustType::parse(ty, seen_in));
                }
                _ => {}
            }
        }
    }

    fn report(&mut self, root: &Path, report: InputsReport) {
        let files = self.run.files.entry(root.into()).or_default();
        if !report.compiled {
            self.run.failed.insert(root.into());
            return files.extend(report.files());
        }
        for file in report.files() {
            match original(self.copy, &file, root) {
                Some(original) => files.insert(original),
                None => self.run.uncopied.insert(real(&file)),
            };
        }
        let marked = report.variables().filter_map(|name| self.by_marker.get(name));
        self.run.compiled.extend(marked.map(|&file| (root.into(), file.clone())));
    }

    /// The real path of the original of `name`, which is a file in the copy.
    fn real_path(&mut self, name: &Path, root: &Path) -> Option<PathBuf> {
        let find = || Some(real(&original(self.copy, name, root)?));
        self.real_paths.entry(name.into()).or_insert_with(find).clone()
    }
}

/// The path that a file in the copy stands for. The root of its crate has the drive, if there is one.
fn original(copy: &Path, file: &Path, root: &Path) -> Option<PathBuf> {
    Some(root.ancestors().last()?.join(file.strip_prefix(copy).ok()?))
}
