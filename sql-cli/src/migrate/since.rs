//! `--since`: a step, or a revision of git.

use std::path::Path;

use sqltag::__private::{step_files, steps_after};
use sqltag::Result;
use sqltag_check::__private::{files_at, invalid};

use crate::settings::Settings;

/// The names of the steps that it stands for. A step comes before a revision of the same name.
pub fn new_steps(since: &str, settings: &Settings<'_>) -> Result<Vec<String>> {
    let (migrations, folder) = (settings.file.migrations()?, settings.file.dir());
    let no_step = match steps_after(&migrations, since) {
        Ok(later) => return Ok(later),
        Err(error) => error,
    };
    let old = files_at(since, &folder).map_err(|why| {
        invalid(format!(
            "`--since` takes a step or a revision of git: {no_step}; and git says: {why}"
        ))
    })?;
    let is_new = |path: &str| {
        let inside = Path::new(path).strip_prefix(&folder).unwrap_or(path.as_ref());
        !old.iter().any(|file| file.path == inside)
    };
    let new = step_files(&migrations).into_iter().filter(|(_, path)| is_new(path));
    Ok(new.map(|(name, _)| name.into()).collect())
}
