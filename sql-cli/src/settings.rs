//! Settings from flags, then the environment and `.env`, then `sqltag.toml`.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, fs, io};

use serde::Deserialize;
use sqltag::migrate::{Migrations, Migrator};
use sqltag::{Config, Error, ErrorKind, Pool, Result};

use crate::arguments::Arguments;

/// The variables that say where a database is. A user or a password alone only fills a gap.
const PLACES: [&str; 6] =
    ["DATABASE_URL", "POSTGRES_HOST", "POSTGRES_DB", "PGHOST", "PGHOSTADDR", "PGDATABASE"];

/// `sqltag.toml`. Its format is a promise to users: `docs/migrations.md` gives it.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    database_url: Option<String>,
    dir: Option<PathBuf>,
    table: Option<String>,
    versions_folder: Option<String>,
    current_version: Option<String>,
    lock_timeout: Option<u64>,
}

pub struct Settings<'a> {
    flags: &'a Arguments,
    file: File,
    pub dir: PathBuf,
}

pub fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidConfig, message)
}

/// `None` if there is no such file.
fn read(path: &Path) -> Result<Option<String>> {
    match fs::read(path).map(|bytes| sqltag_syntax::decode(&bytes)) {
        Ok(Ok(text)) if text.contains('\0') => {
            Err(invalid(format!("{} holds a NUL character: remove it", path.display())))
        }
        Ok(text) => text.map(Some).map_err(|why| invalid(format!("{}:{why}", path.display()))),
        // Python's virtual environments are often folders named `.env`.
        Err(error) if error.kind() == io::ErrorKind::NotFound || path.is_dir() => Ok(None),
        Err(error) => Err(invalid(format!("cannot read {}: {error}", path.display()))),
    }
}

pub fn load_dot_env() -> Result<()> {
    let text = read(".env".as_ref())?.unwrap_or_default();
    // Its own error quotes the line, which may hold a password.
    dotenvy::from_read(text.as_bytes()).map_err(|error| {
        let line = match error {
            dotenvy::Error::LineParse(part, _) => text.find(part.trim()),
            _ => None,
        };
        let line =
            line.map(|offset| format!(":{}", sqltag_syntax::line_and_column(&text, offset).0));
        invalid(format!(
            ".env{}: write `NAME=value`, with quotes around a value that holds a space",
            line.unwrap_or_default()
        ))
    })
}

impl<'a> Settings<'a> {
    /// `home` is where `sqltag.toml` and `migrations` are looked for.
    pub fn load(flags: &'a Arguments, home: &Path) -> Result<Self> {
        let path = flags.config.clone().unwrap_or_else(|| home.join("sqltag.toml"));
        let file: File = match read(&path)? {
            Some(text) => toml::from_str(&text).map_err(|error| {
                let offset = error.span().map_or(0, |span| span.start);
                let (line, column) = sqltag_syntax::line_and_column(&text, offset);
                invalid(format!("{}:{line}:{column}: {}", path.display(), error.message()))
            })?,
            None if flags.config.is_some() => {
                return Err(invalid(format!("there is no settings file {}", path.display())));
            }
            None => File::default(),
        };
        let from_file = file.dir.as_ref().map(|dir| path.with_file_name("").join(dir));
        let dir = flags.dir.clone().or(from_file).unwrap_or_else(|| home.join("migrations"));
        Ok(Self { flags, file, dir })
    }

    pub fn database(&self) -> Result<Config> {
        let in_environment =
            PLACES.iter().any(|name| env::var(name).is_ok_and(|value| !value.is_empty()));
        let from_file = self.file.database_url.as_ref().filter(|_| !in_environment);
        match self.flags.database_url.as_ref().or(from_file) {
            // An unset shell variable must not lead to the default database.
            Some(url) if url.trim().is_empty() => {
                Err(invalid("the database URL is empty: name a database"))
            }
            Some(url) => url.parse(),
            None => Config::from_env(),
        }
    }

    pub fn migrator(&self, pool: &Pool) -> Result<Migrator> {
        let Self { flags, file, dir } = self;
        if !dir.exists() {
            return Err(invalid(format!(
                "there is no folder {}: name the migrations with `--dir`, or start with `sqltag migrate make NAME`",
                dir.display()
            )));
        }
        let mut migrations = Migrations::from_dir(dir)?;
        if let Some(name) = &file.versions_folder {
            migrations = migrations.versions_folder(name)?;
        }
        let mut migrator = Migrator::new(pool, migrations);
        if let Some(table) = flags.table.as_ref().or(file.table.as_ref()) {
            migrator = migrator.table(table);
        }
        if let Some(version) = flags.current_version.as_ref().or(file.current_version.as_ref()) {
            migrator = migrator.current_version(version);
        }
        if let Some(seconds) = flags.lock_timeout.or(file.lock_timeout) {
            migrator = migrator.lock_timeout(Duration::from_secs(seconds));
        }
        Ok(migrator)
    }
}
