//! Which steps `init/` covers, and those of them whose files have been deleted.

use super::fault::FolderFault;
use super::formats::tool::Key;
use super::halves::leading_comments;
use super::migration::{Body, Migration, description, parts, plain_key};
use super::order::Ranking;
use super::version::Release;
use crate::error::{Fault, Result};

/// The note of a step that also stands for earlier ones, whose names are not known.
const AND_EARLIER: &str = "and earlier";

/// The note of any other step is this many digits of its checksum.
const DIGITS: usize = 8;

/// What the lines at the top of the files of `init/` say.
pub(crate) struct Coverage<'a> {
    /// The file that says it.
    pub(crate) path: &'a str,
    /// The line `-- last-step: NAME`.
    pub(crate) last: &'a str,
    /// The lines `-- covered-step: NAME (note)`, in order. If there are none, it covers each step up
    /// to the last.
    pub(crate) listed: Vec<(&'a str, &'a str)>,
}

impl<'a> Coverage<'a> {
    pub(super) fn read(init: &'a [Migration]) -> Result<Option<Self>> {
        let (mut stated, mut listed) = (None, Vec::new());
        for file in init.iter().filter_map(|script| Some(script.script()?.source())) {
            let path = file.path();
            listed.extend(covered_steps(file.text()));
            for name in last_steps(file.text()) {
                if let Some((first, other)) = stated.replace((path, name))
                    && other != name
                {
                    return Err(FolderFault::DifferentLastSteps { first, path }.into_error());
                }
            }
        }
        Ok(stated.map(|(path, last)| Self { path, last, listed }))
    }

    pub(crate) fn lists(&self, step: &Migration) -> bool {
        self.listed.iter().any(|(name, _)| *name == step.name)
    }

    /// Whether the step's line has another checksum than its file.
    pub(crate) fn is_outdated(&self, step: &Migration) -> bool {
        let differs =
            |note: &str| note.len() == DIGITS && step.script().is_some() && note != step.note();
        self.listed.iter().any(|&(name, note)| name == step.name && differs(note))
    }

    /// Adds a step without a body for each listed one that has no file.
    pub(super) fn add_listed(&self, steps: &mut Vec<Migration>) -> Result<()> {
        let unlisted: Vec<_> = steps.iter().filter(|step| !self.lists(step)).cloned().collect();
        let (ranking, mut at, mut follows_file) = (Ranking::of(steps), 0, false);
        for &(name, note) in &self.listed {
            if let Some(found) = steps.iter().position(|step| step.name == name) {
                steps[found].stands_for_earlier = note == AND_EARLIER;
                (at, follows_file) = (found + 1, true);
                continue;
            }
            if let Some(step) =
                unlisted.iter().find(|step| may_be_renamed(step, name, note, follows_file))
            {
                let (path, step) = (self.path, step.origin());
                return Err(FolderFault::CoveredTwin { path, name, step }.into_error());
            }
            let is_earlier =
                |step: &&Migration| !self.lists(step) && ranking.compare(name, step).is_gt();
            at += steps[at..].iter().take_while(is_earlier).count();
            steps.insert(at, squashed(name, note, steps));
            at += 1;
        }
        Ok(())
    }

    /// Adds a step without a body for the last one, which no file has. A name that may be a slip
    /// for that of a file is left out, and is an error when `init/` is to run.
    pub(super) fn add_last(&self, steps: &mut Vec<Migration>) {
        let name = without_ending(self.last);
        let (ranking, words) = (Ranking::of(steps), description(name));
        let at = steps.iter().take_while(|step| ranking.compare(name, step).is_gt()).count();
        let is_alike = |step: &Migration| {
            plain_key(&step.name) == plain_key(name) || (at > 0 && description(&step.name) == words)
        };
        let may_be_release = name.contains('.') && Release::parse(parts(name).1).is_some();
        let may_be_slip =
            (words.is_empty() && at > 0) || may_be_release || steps.iter().any(is_alike);
        if plain_key(name).is_some() && !may_be_slip {
            steps.insert(at, squashed(name, AND_EARLIER, steps));
        }
    }
}

impl Migration {
    /// Its line for a file of `init/` that covers it.
    pub(crate) fn covered_line(&self) -> String {
        match self.note() {
            "" => format!("-- covered-step: {}", self.name),
            note => format!("-- covered-step: {} ({note})", self.name),
        }
    }

    fn note(&self) -> &str {
        match &self.up {
            _ if self.stands_for_earlier => AND_EARLIER,
            Body::Sql(script) => &script.source().checksum()[..DIGITS],
            Body::Rust { .. } => "",
            Body::Squashed { note } => note,
        }
    }
}

/// The name in each line `-- last-step: NAME` at the top of a file.
pub(super) fn last_steps(text: &str) -> impl Iterator<Item = &str> {
    values_of("last-step", text)
}

/// The name and the note in each line `-- covered-step: NAME (note)` there.
pub(super) fn covered_steps(text: &str) -> impl Iterator<Item = (&str, &str)> {
    values_of("covered-step", text).map(split_note)
}

fn values_of<'a>(key: &'static str, text: &'a str) -> impl Iterator<Item = &'a str> {
    let lines = leading_comments(text).filter_map(|line| line.split_once(':'));
    lines
        .filter(move |(own, _)| own.trim().eq_ignore_ascii_case(key))
        .map(|(_, value)| value.trim())
}

fn split_note(line: &str) -> (&str, &str) {
    let is_note = |note: &str| {
        note == AND_EARLIER
            || (note.len() == DIGITS && note.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    let split = line.strip_suffix(')').and_then(|line| line.rsplit_once(" ("));
    split.filter(|(_, note)| is_note(note)).unwrap_or((line, ""))
}

/// Whether a step that is not listed may be the listed one of this name. A description alone may come
/// again, but a squash deletes the oldest files first.
fn may_be_renamed(step: &Migration, name: &str, note: &str, follows_file: bool) -> bool {
    let has_sql = || step.script().is_some_and(|script| script.statements().next().is_some());
    let has_number = plain_key(name).is_some_and(|key| Some(key) == plain_key(&step.name));
    (has_number && (follows_file || step.tool.is_none_or(|tool| tool.key == Key::Version)))
        || (follows_file
            && !description(name).is_empty()
            && description(name) == description(&step.name))
        || (step.note() == note && has_sql())
}

/// A step's name, from that or from the name of its file.
pub(super) fn without_ending(name: &str) -> &str {
    [".up.sql", ".down.sql", ".sql"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(name)
}

/// It is taken to have had the form of the first of the others.
fn squashed(name: &str, note: &str, others: &[Migration]) -> Migration {
    let mut step = Migration::of(name.into(), Body::Squashed { note: note.into() });
    step.stands_for_earlier = note == AND_EARLIER;
    let is_free = |key: &String| others.iter().all(|other| other.key != *key);
    step.key = plain_key(name).filter(is_free).unwrap_or_else(|| step.key_by_name());
    if let Some(first) = others.first() {
        step.tool = first.tool.filter(|tool| tool.key_of(parts(name).1).is_some());
        step.is_folder = first.is_folder;
    }
    step
}
