//! Which steps `init/` covers, and those of them whose files have been deleted.

use std::collections::{HashMap, HashSet};

use super::fault::FolderFault;
use super::formats::tool::Key;
use super::halves::leading_comments;
use super::migration::{Body, Migration, description, parts, plain_key};
use super::order::Ranking;
use super::version::Release;
use crate::error::{Fault, Result};

/// What the lines at the top of the files of `init/` say.
pub(crate) struct Coverage<'a> {
    /// The file that says it.
    pub(crate) path: &'a str,
    /// The line `-- last-step: NAME`.
    pub(crate) last: &'a str,
    /// The lines `-- covered-step: NAME`, in order. If there are none, it covers each step up to
    /// the last.
    pub(crate) listed: Vec<&'a str>,
}

impl<'a> Coverage<'a> {
    pub(super) fn read(init: &'a [Migration]) -> Result<Option<Self>> {
        let (mut stated, mut listed) = (None, Vec::new());
        for file in init.iter().filter_map(|script| Some(script.script()?.source())) {
            let path = file.path();
            for (key, name) in leading_comments(file.text()).filter_map(|it| it.split_once(':')) {
                let (key, name) = (key.trim().to_lowercase(), name.trim());
                if key == "covered-step" {
                    listed.push(name);
                } else if key == "last-step"
                    && let Some((first, other)) = stated.replace((path, name))
                    && other != name
                {
                    return Err(FolderFault::DifferentLastSteps { first, path }.into_error());
                }
            }
        }
        Ok(stated.map(|(path, last)| Self { path, last, listed }))
    }

    /// Adds a step without a body for each listed one that has no file. The listed steps then come
    /// first, as they do on a new database.
    pub(super) fn add_listed(&self, steps: &mut Vec<Migration>) -> Result<()> {
        let places: HashMap<_, _> = self.listed.iter().copied().zip(0..).collect();
        let names: HashSet<_> = steps.iter().map(|step| step.name.clone()).collect();
        let unlisted: Vec<_> =
            steps.iter().filter(|step| !places.contains_key(&*step.name)).collect();
        let mut deleted: Vec<_> =
            places.keys().copied().filter(|name| !names.contains(*name)).collect();
        if deleted.is_empty() {
            return Ok(());
        }
        deleted.sort_by_key(|name| places[name]);
        for &name in &deleted {
            let is_twin = |step: &&&Migration| {
                step.tool.is_none_or(|tool| tool.key == Key::Version)
                    && plain_key(name).is_some_and(|key| Some(key) == plain_key(&step.name))
            };
            if let Some(step) = unlisted.iter().find(is_twin) {
                let (path, step) = (self.path, step.origin());
                return Err(FolderFault::CoveredTwin { path, name, step }.into_error());
            }
        }
        for name in deleted {
            steps.push(squashed(name, steps));
        }
        let place = |step: &Migration| places.get(&*step.name).copied().unwrap_or(usize::MAX);
        steps.sort_by_cached_key(|step| (step.release(), place(step)));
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
            steps.insert(at, squashed(name, steps));
        }
    }
}

/// A step's name, from that or from the name of its file.
pub(super) fn without_ending(name: &str) -> &str {
    [".up.sql", ".down.sql", ".sql"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(name)
}

/// It is taken to have had the form of the first of the others.
fn squashed(name: &str, others: &[Migration]) -> Migration {
    let mut step = Migration::of(name.into(), Body::Squashed);
    let is_free = |key: &String| others.iter().all(|other| other.key != *key);
    step.key = plain_key(name).filter(is_free).unwrap_or_else(|| step.key_by_name());
    if let Some(first) = others.first() {
        step.tool = first.tool.filter(|tool| tool.key_of(parts(name).1).is_some());
        step.is_folder = first.is_folder;
    }
    step
}
