//! `--since`: a step, or a revision of git.

use std::collections::HashSet;
use std::path::Path;
use std::process::Command;

use sqltag::__private::{find_step, step_files};
use sqltag::Result;
use sqltag::migrate::{Migrations, VerifyOptions};
use sqltag_check::__private::invalid;

/// A step comes before a revision of the same name. `folder` is that of the migrations.
pub fn options(since: &str, migrations: &Migrations, folder: &Path) -> Result<VerifyOptions> {
    let Err(no_step) = find_step(migrations, since) else {
        return Ok(VerifyOptions::new().since(since));
    };
    let old = files_at(since, folder).map_err(|why| {
        invalid(format!(
            "`--since` takes a step or a revision of git: {no_step}; and git says: {why}"
        ))
    })?;
    let is_new = |path: &str| {
        let inside = Path::new(path).strip_prefix(folder).unwrap_or(path.as_ref());
        !old.contains(&*inside.to_string_lossy())
    };
    let new = step_files(migrations).into_iter().filter(|(_, path)| is_new(path));
    Ok(VerifyOptions::new().only(new.map(|(name, _)| name)))
}

/// The files that a revision has in this folder, by their paths from it.
fn files_at(revision: &str, folder: &Path) -> Result<HashSet<String>, String> {
    let mut git = Command::new("git");
    git.args(["ls-tree", "-r", "-z", "--name-only", "--end-of-options", revision]);
    let output =
        git.current_dir(folder).output().map_err(|error| format!("it cannot be run: {error}"))?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).trim().into());
    }
    Ok(String::from_utf8_lossy(&output.stdout).split('\0').map(Into::into).collect())
}
