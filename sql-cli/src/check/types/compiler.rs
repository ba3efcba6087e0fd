//! Has cargo check the copy with the probes, and collects the answers.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, IsTerminal};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

use serde::Deserialize;
use sqltag::Result;

use super::probe::{self, Form, Key};
use super::rust_type::{Crate, RustType};
use super::workspace::{Target, Workspace, cannot_run, cargo};
use super::{mirror, wrapper};
use crate::arguments::Features;
use crate::files::{self, invalid};

/// How often probes that do not compile are taken out, before the error is the user's.
const TRIES: usize = 4;

/// A file, and what is asked in it.
pub struct Probed {
    pub path: PathBuf,
    pub text: String,
    pub keys: Vec<Key>,
    /// For each key, the bytes of its anchor, and its code.
    pub probes: Vec<(Range<usize>, Form)>,
}

pub struct Job {
    pub files: Vec<Probed>,
    /// The names of the types that are told apart.
    pub names: BTreeSet<String>,
    pub features: Features,
    /// How many folders above the workspace a relative path in the source may reach.
    pub reach: usize,
    pub has_tests: bool,
}

/// A probe has an answer for each crate that has its file, and for each use of a macro that holds it.
pub type Answers = HashMap<Key, Vec<RustType>>;

#[derive(Deserialize)]
struct Line {
    target: Target,
    message: Message,
}

#[derive(Deserialize)]
struct Message {
    level: String,
    spans: Vec<Span>,
    rendered: Option<String>,
}

#[derive(Deserialize)]
struct Span {
    file_name: PathBuf,
    line_start: usize,
    line_end: usize,
    label: Option<String>,
}

#[derive(Default)]
struct Run {
    answers: Answers,
    has_known_answer: bool,
    errors: Vec<Message>,
    succeeded: bool,
    /// What cargo itself has said, unless the user has seen that.
    said: String,
}

impl Job {
    pub fn run(mut self) -> Result<Answers> {
        let mut answers = Answers::new();
        while let Some(first) = self.files.first() {
            let folder = first.path.parent().unwrap_or(&first.path);
            let workspace = Workspace::of(folder)?;
            let is_member = |file: &Probed| !workspace.owners(&file.path).is_empty();
            // A file that no crate has gets no answers.
            let first = Some(self.files.remove(0)).filter(is_member);
            let files = first
                .into_iter()
                .chain(self.files.extract_if(.., |file| is_member(file)))
                .collect();
            answers.extend(self.ask(&workspace, files)?);
        }
        Ok(answers)
    }

    fn ask(&self, workspace: &Workspace, mut files: Vec<Probed>) -> Result<Answers> {
        let Some((mut command, roots)) = self.command(workspace, &files) else {
            return Ok(Answers::new());
        };
        let unwritable = |error| {
            invalid(format!("cannot write to {}: {error}", workspace.target_directory.display()))
        };
        let (mirror, _turn) = take_turn(&workspace.target_directory).map_err(unwritable)?;
        let _lock_file = Untouched::new(workspace.workspace_root.join("Cargo.lock"));
        command.env(
            "RUSTC_WORKSPACE_WRAPPER",
            wrapper::install(&mirror, &workspace.workspace_root).map_err(unwritable)?,
        );
        command.env(wrapper::MIRROR, &mirror);
        let top = workspace.workspace_root.ancestors().take(self.reach + 1).last();
        let mut run = Run::default();
        for _ in 0..TRIES {
            let changed = self.changed_files(&files, &roots)?;
            mirror::update(&mirror, top.unwrap_or(&workspace.workspace_root), &changed)
                .map_err(unwritable)?;
            run = check(&mut command, &mirror, &files).map_err(cannot_run)?;
            if run.succeeded || !remove_failed_probes(&mut files, &mirror, &run.errors) {
                break;
            }
        }
        if !run.succeeded {
            let errors: String =
                run.errors.into_iter().filter_map(|error| error.rendered).collect();
            let copy = format!("{}/", mirror::inside(&mirror, &workspace.workspace_root).display());
            let said = if errors.is_empty() { run.said } else { errors.replace(&copy, "") };
            return Err(invalid(format!(
                "`--types` needs a crate that passes `cargo check`\n{}",
                said.trim_end()
            )));
        }
        if !run.has_known_answer {
            return Err(invalid(
                "this compiler does not report types in the way that `--types` reads, so nothing was checked: update sqltag",
            ));
        }
        Ok(run.answers)
    }

    /// The `cargo check` of the crates that may have these files, and the roots of those.
    fn command(
        &self,
        workspace: &Workspace,
        files: &[Probed],
    ) -> Option<(Command, BTreeSet<PathBuf>)> {
        let (mut selections, mut roots) = (BTreeSet::new(), BTreeSet::new());
        for (package, target) in files.iter().flat_map(|file| workspace.owners(&file.path)) {
            if self.features.all_features || target.is_enabled(package, &self.features.features) {
                selections
                    .extend([vec!["--package".into(), package.id.clone()], target.selection()]);
                roots.insert(target.src_path.clone());
            }
        }
        let mut command = cargo();
        // Drawing the source of each probe's warning would take a tenth of the time.
        command.args(["check", "--message-format", "json-diagnostic-short"]);
        command.current_dir(&workspace.workspace_root);
        command.args(selections.into_iter().flatten()).args(self.features.flags());
        if self.has_tests {
            command.args(["--profile", "test"]);
        }
        (!roots.is_empty()).then_some((command, roots))
    }

    fn changed_files(
        &self,
        files: &[Probed],
        roots: &BTreeSet<PathBuf>,
    ) -> Result<BTreeMap<PathBuf, String>> {
        let instrumented =
            |file: &Probed| (file.path.clone(), probe::instrument(&file.text, &file.probes));
        let mut changed: BTreeMap<_, _> = files.iter().map(instrumented).collect();
        for root in roots {
            let text = match changed.remove(root) {
                Some(text) => text,
                None => files::read(root)?.unwrap_or_default(),
            };
            changed.insert(
                root.clone(),
                text + &probe::epilogue(self.names.iter().map(String::as_str)),
            );
        }
        Ok(changed)
    }
}

/// The folder of the copy, which is ours for as long as the file is open. An editor may check too.
fn take_turn(target_directory: &Path) -> io::Result<(PathBuf, File)> {
    let folder = target_directory.join("sqltag");
    fs::create_dir_all(folder.join("copy"))?;
    // It keeps backups and our own search for sources out, also before cargo has made its own.
    fs::write(folder.join("CACHEDIR.TAG"), "Signature: 8a477f597d28d172789f06886806bc55\n")?;
    let turn = File::create(folder.join("lock"))?;
    turn.lock()?;
    Ok((folder.canonicalize()?.join("copy"), turn))
}

/// Puts back a file that cargo may write.
struct Untouched(PathBuf, Option<Vec<u8>>);

impl Untouched {
    fn new(path: PathBuf) -> Self {
        let content = fs::read(&path).ok();
        Self(path, content)
    }
}

impl Drop for Untouched {
    fn drop(&mut self) {
        let _ = match &self.1 {
            before if fs::read(&self.0).ok() == *before => Ok(()),
            Some(before) => fs::write(&self.0, before),
            None => fs::remove_file(&self.0),
        };
    }
}

fn check(command: &mut Command, mirror: &Path, files: &[Probed]) -> io::Result<Run> {
    // A first run compiles every dependency, and someone who waits for that should see it.
    let log = mirror.with_file_name("cargo.log");
    let stderr =
        if io::stderr().is_terminal() { Stdio::inherit() } else { File::create(&log)?.into() };
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(stderr).spawn()?;
    let by_copy: HashMap<_, _> =
        files.iter().map(|file| (mirror::inside(mirror, &file.path), file)).collect();
    let mut run = Run::default();
    for line in child.stdout.take().into_iter().flat_map(|out| BufReader::new(out).lines()) {
        let Ok(Line { target, message }) = serde_json::from_str(&line?) else { continue };
        if message.level == "error" {
            run.errors.push(message);
            continue;
        }
        let seen_in =
            Arc::new(Crate { name: target.name.replace('-', "_"), root: target.src_path });
        for span in &message.spans {
            let Some((number, ty)) = span.label.as_deref().and_then(probe::answer) else {
                continue;
            };
            run.has_known_answer |= number == 0 && ty == probe::KNOWN_ANSWER;
            let file = by_copy
                .get(&span.file_name)
                .or_else(|| by_copy.get(&span.file_name.canonicalize().ok()?));
            if let Some(key) = file.and_then(|file| file.keys.get(number.checked_sub(1)?)) {
                run.answers.entry(key.clone()).or_default().push(RustType::parse(ty, &seen_in));
            }
        }
    }
    run.succeeded = child.wait()?.success();
    if !io::stderr().is_terminal() {
        run.said = fs::read_to_string(log)?;
    }
    Ok(run)
}

/// Takes out the probes on the lines of errors. Returns whether there were any.
fn remove_failed_probes(files: &mut [Probed], mirror: &Path, errors: &[Message]) -> bool {
    let mut any = false;
    for file in files {
        let copy = mirror::inside(mirror, &file.path);
        let spans: Vec<_> = errors
            .iter()
            .flat_map(|error| &error.spans)
            .filter(|span| span.file_name == copy)
            .collect();
        if spans.is_empty() {
            continue;
        }
        let line = |offset: usize| 1 + file.text[..offset].matches('\n').count();
        let all = std::mem::take(&mut file.keys).into_iter().zip(std::mem::take(&mut file.probes));
        let (failed, kept): (Vec<_>, Vec<_>) = all.partition(|(_, (anchor, _))| {
            let (first, last) = (line(anchor.start), line(anchor.end));
            spans.iter().any(|span| span.line_start <= last && first <= span.line_end)
        });
        any |= !failed.is_empty();
        (file.keys, file.probes) = kept.into_iter().unzip();
    }
    any
}
