//! Finds PostgreSQL's programs.

use std::env;
use std::path::PathBuf;
use std::process::Command;

use super::fault::TestFault;
use super::fetch;
use super::installation::{OLDEST, output, usable};
use crate::error::{Fault, Result};

/// Folders that hold installations, each with the prefix of those installations' names.
const INSTALLATIONS: [(&str, &str); 5] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/Applications/Postgres.app/Contents/Versions", ""),
];

/// The folder that holds `initdb`, `pg_ctl` and `postgres`.
pub(super) fn find() -> Result<PathBuf> {
    if let Some(given) = env::var_os("SQLTAG_PG_BIN").filter(|folder| !folder.is_empty()) {
        return usable(given.as_ref()).map(|(_, folder)| folder).ok_or_else(|| {
            TestFault::UnusableBinaries { folder: &given, oldest: OLDEST }.into_error()
        });
    }
    let on_path = env::split_paths(&env::var_os("PATH").unwrap_or_default())
        .find_map(|folder| usable(&folder));
    let found = on_path
        .or_else(|| usable(output(Command::new("pg_config").arg("--bindir"))?.trim().as_ref()));
    found.or_else(newest_installed).map_or_else(fetch::pinned, |(_, folder)| Ok(folder))
}

fn newest_installed() -> Option<(u32, PathBuf)> {
    installed().filter_map(|folder| usable(&folder)).max()
}

fn installed() -> impl Iterator<Item = PathBuf> {
    let folders = INSTALLATIONS.iter().flat_map(|(parent, prefix)| {
        let entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
        entries.filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
    });
    folders.map(|entry| entry.path().join("bin"))
}

/// The folders that may hold a client program such as pg_dump, the likeliest first.
#[doc(hidden)]
pub fn program_folders() -> Vec<PathBuf> {
    let given = env::var_os("SQLTAG_PG_BIN").filter(|folder| !folder.is_empty());
    let named = output(Command::new("pg_config").arg("--bindir")).map(|it| it.trim().into());
    let mut folders: Vec<PathBuf> = given.into_iter().map(Into::into).collect();
    folders.extend(env::split_paths(&env::var_os("PATH").unwrap_or_default()));
    folders.extend(named.into_iter().chain(installed()).chain(fetch::fetched_folders()));
    folders
}
