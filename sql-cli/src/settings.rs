//! Settings from flags, then the environment and `.env`, then `sqltag.toml`.

use std::env;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use sqltag::migrate::{Migrations, Migrator};
use sqltag::{Config, Pool, Result};
use sqltag_check::{invalid, read};

use crate::arguments::Arguments;
use crate::dot_env::DotEnv;

const FILE: &str = "sqltag.toml";
const MIGRATIONS: &str = "migrations";

/// The variables that select a database. A user or a password alone does not: it only supplies a
/// default.
const PLACES: [&str; 6] =
    ["DATABASE_URL", "POSTGRES_HOST", "POSTGRES_DB", "PGHOST", "PGHOSTADDR", "PGDATABASE"];

/// The variables that are read in the absence of a URL.
const CONTAINER: [&str; 5] =
    ["POSTGRES_HOST", "POSTGRES_PORT", "POSTGRES_USER", "POSTGRES_PASSWORD", "POSTGRES_DB"];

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
    dot_env: &'a DotEnv,
    file: File,
    path: PathBuf,
    pub dir: PathBuf,
}

/// The database to work on.
pub struct Database {
    pub config: Config,
    /// Where it was named, such as `DATABASE_URL in .env`.
    pub origin: String,
    /// A warning if the `--config` file names another database, which is ignored.
    pub warning: Option<String>,
}

fn is_set(name: &str) -> bool {
    env::var(name).is_ok_and(|value| !value.is_empty())
}

impl<'a> Settings<'a> {
    /// Whether a folder has settings or migrations under their usual names. A module or a crate may
    /// be called `migrations` too.
    pub fn is_home(folder: &Path) -> bool {
        let migrations = folder.join(MIGRATIONS);
        let is_code = ["mod.rs", "Cargo.toml"].iter().any(|name| migrations.join(name).exists());
        let has_steps =
            || Migrations::from_dir(&migrations).is_ok_and(|it| it.names().next().is_some());
        folder.join(FILE).exists() || (migrations.exists() && (!is_code || has_steps()))
    }

    /// `home` is where `sqltag.toml` and `migrations` are looked for.
    pub fn load(flags: &'a Arguments, dot_env: &'a DotEnv, home: &Path) -> Result<Self> {
        dot_env.check(|name| name.starts_with("SQLTAG_"))?;
        let path = flags.config.clone().unwrap_or_else(|| home.join(FILE));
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
        let dir = flags.dir.clone().or(from_file).unwrap_or_else(|| home.join(MIGRATIONS));
        Ok(Self { flags, dot_env, file, path, dir })
    }

    pub fn database(&self) -> Result<Database> {
        self.dot_env.check(|name| {
            name.starts_with("SSL_CERT_") || sqltag::__private::is_libpq_variable(name)
        })?;
        if let Some(url) = &self.flags.database_url {
            return Database::at(url, "--database-url".into());
        }
        self.dot_env.check(|name| {
            name == "DATABASE_URL" || (CONTAINER.contains(&name) && !is_set("DATABASE_URL"))
        })?;
        let (path, place) = (self.path.display(), PLACES.into_iter().find(|name| is_set(name)));
        let origin = match (place, &self.file.database_url) {
            (None, Some(url)) => return Database::at(url, path.to_string()),
            (None, None) => "the environment".into(),
            (Some(name), _) if self.dot_env.has_set(name) => format!("{name} in .env"),
            (Some(name), _) => format!("{name} in the environment"),
        };
        let is_passed_over = |url: &String| env::var("DATABASE_URL").as_ref() != Ok(url);
        let warning = (self.flags.config.is_some() && self.file.database_url.as_ref().is_some_and(is_passed_over))
            .then(|| format!("the `database_url` of {path} is not used, since {origin} comes first: unset that, or pass `--database-url`"));
        Ok(Database { config: Config::from_env()?, origin, warning })
    }

    pub fn migrations(&self) -> Result<Migrations> {
        if !self.dir.exists() {
            return Err(invalid(format!(
                "there is no folder {}: name the migrations with `--dir`, or start with `sqltag migrate make NAME`",
                self.dir.display()
            )));
        }
        let migrations = Migrations::from_dir(&self.dir)?;
        match &self.file.versions_folder {
            Some(name) => migrations.versions_folder(name),
            None => Ok(migrations),
        }
    }

    pub fn migrator(&self, pool: &Pool) -> Result<Migrator> {
        let Self { flags, file, .. } = self;
        let mut migrator =
            Migrator::new(pool, self.migrations()?).wait(flags.wait.unwrap_or_default());
        if let Some(limit) = flags.table_lock_timeout {
            migrator = migrator.table_lock_timeout(limit);
        }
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

impl Database {
    fn at(url: &str, origin: String) -> Result<Self> {
        // An unset shell variable must not lead to the default database.
        if url.trim().is_empty() {
            return Err(invalid("the database URL is empty: name a database"));
        }
        Ok(Self { config: url.parse()?, origin, warning: None })
    }
}
