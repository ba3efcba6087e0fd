//! `--since`: a step, or a revision of git.

use std::path::Path;

use sqltag::__private::{step_files, steps_after};
use sqltag::Result;
use sqltag_check::__private::{invalid, read_lossily, sql_files_at};

use super::progress::warning;
use crate::settings::Settings;

/// The names of the steps that it stands for. A step comes before a revision of the same name.
pub fn new_steps(since: &str, settings: &Settings<'_>) -> Result<Vec<String>> {
    let (migrations, folder) = (settings.file.migrations()?, settings.file.dir());
    let no_step = match steps_after(&migrations, since) {
        Ok(later) => return Ok(later),
        Err(error) => error,
    };
    let mut old = sql_files_at(since, &folder).map_err(|why| {
        invalid(format!(
            "`--since` takes a step or a revision of git: {no_step}; and git says: {why}"
        ))
    })?;
    let is_same = |a: &str, b: &str| a.trim_end().lines().eq(b.trim_end().lines());
    let mut new = Vec::new();
    for (name, path) in step_files(&migrations) {
        let text = read_lossily(path.as_ref())?.unwrap_or_default();
        match old.remove(Path::new(path).strip_prefix(&folder).unwrap_or(path.as_ref())) {
            Some(before) if is_same(&before, &text) => {}
            Some(_) => warning(&format!(
                "`{name}` has been edited since {since}, and is not taken as new: a database that has it refuses to migrate, until `repair` accepts the edit without running it"
            )),
            None => new.push((name, text)),
        }
    }
    // A step keeps its row of the history under a new description.
    old.retain(|path, _| !folder.join(path).exists());
    let is_renamed = |name: &str, text: &str| {
        let has_number = |path: &Path| number(&path.to_string_lossy()) == number(name);
        !number(name).is_empty()
            && old.iter().any(|(path, before)| has_number(path) && is_same(before, text))
    };
    new.retain(|(name, text)| !is_renamed(name, text));
    Ok(new.into_iter().map(|(name, _)| name.into()).collect())
}

/// All of a name up to the last digit before its words, as in `V1.2` or `2024-02-01-000000`.
fn number(name: &str) -> &str {
    let words = name.char_indices().skip(1).find(|(_, it)| it.is_alphabetic() || *it == '/');
    name[..words.map_or(name.len(), |(at, _)| at)].trim_end_matches(|it: char| !it.is_ascii_digit())
}
