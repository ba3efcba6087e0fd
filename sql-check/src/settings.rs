//! `sqltag.toml`. Its format is a promise to users: `docs/migrations.md` and `docs/checking.md` give it.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use sqltag::migrate::{Migrations, Migrator};
use sqltag::{Pool, Result};

use crate::source::files::{invalid, read};

const FILE: &str = "sqltag.toml";
const MIGRATIONS: &str = "migrations";

/// What the file says. Once it is loaded, its paths start at the current folder.
#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The database to migrate.
    pub database_url: Option<String>,
    /// The folder of migrations, if it is not the usual one.
    pub dir: Option<PathBuf>,
    /// The history table.
    pub table: Option<String>,
    versions_folder: Option<String>,
    /// The newest release or migration that may run.
    pub current_version: Option<String>,
    /// In seconds.
    pub lock_timeout: Option<u64>,
    /// The table `[check]`.
    #[serde(default)]
    pub check: CheckSettings,
    /// Where the file is, or would be.
    #[serde(skip)]
    pub path: PathBuf,
    #[serde(skip)]
    pub(crate) home: PathBuf,
    /// The keys whose values are empty strings.
    #[serde(skip)]
    empty_keys: Vec<&'static str>,
}

/// The table `[check]`.
#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CheckSettings {
    pub strict: bool,
    /// A file of SQL, in place of the migrations.
    pub schema: Option<PathBuf>,
    pub(crate) features: Vec<String>,
    /// The functions that give no NULL.
    pub(crate) never_null: Vec<String>,
    pub(crate) types: BTreeMap<String, String>,
    pub small_tables: SmallTables,
}

/// The tables that stay so small that it takes no time to read them whole.
#[derive(Debug, Default, Clone, Deserialize)]
pub struct SmallTables(Vec<String>);

impl SmallTables {
    /// A name without a schema stands for any.
    pub fn has(&self, schema: &str, table: &str) -> bool {
        self.0.iter().any(|name| name == table || name.split_once('.') == Some((schema, table)))
    }
}

impl Settings {
    /// Whether a folder has settings or migrations under their usual names. A module or a crate may
    /// be called `migrations` too.
    pub(crate) fn is_home(folder: &Path) -> bool {
        let migrations = folder.join(MIGRATIONS);
        let is_code = ["mod.rs", "Cargo.toml"].iter().any(|name| migrations.join(name).exists());
        let has_steps =
            || Migrations::from_dir(&migrations).is_ok_and(|it| it.names().next().is_some());
        folder.join(FILE).exists() || (migrations.exists() && (!is_code || has_steps()))
    }

    /// Reads the file that is named, or else the one in `home`, if there is one. `migrations` is
    /// looked for there too.
    pub fn load(named: Option<&Path>, home: &Path) -> Result<Self> {
        let path = named.map_or_else(|| home.join(FILE), Into::into);
        let mut settings: Self = match read(&path)? {
            Some(text) => toml::from_str(&text).map_err(|error| {
                let offset = error.span().map_or(0, |span| span.start);
                let (line, column) = sqltag_syntax::line_and_column(&text, offset);
                let before =
                    text.get(..offset).and_then(|it| it.rsplit('\n').next()).unwrap_or_default();
                let key = before
                    .split_once('=')
                    .map(|(key, _)| format!(", in the value of `{}`", key.trim()));
                invalid(format!(
                    "{}:{line}:{column}: {}{}",
                    path.display(),
                    error.message(),
                    key.unwrap_or_default()
                ))
            })?,
            None if named.is_some() => {
                return Err(invalid(format!("there is no settings file {}", path.display())));
            }
            None => Self::default(),
        };
        let is_empty = [
            ("database_url", settings.database_url.as_ref().map(|it| it.trim().is_empty())),
            ("dir", settings.dir.as_ref().map(|it| it.as_os_str().is_empty())),
            ("table", settings.table.as_ref().map(|it| it.trim().is_empty())),
            ("current_version", settings.current_version.as_ref().map(|it| it.trim().is_empty())),
            ("schema", settings.check.schema.as_ref().map(|it| it.as_os_str().is_empty())),
        ];
        let empty = is_empty.into_iter().filter(|&(_, is_empty)| is_empty == Some(true));
        settings.empty_keys = empty.map(|(key, _)| key).collect();
        let schema = settings.check.schema.as_mut().filter(|it| !it.as_os_str().is_empty());
        for own in [settings.dir.as_mut(), schema].into_iter().flatten() {
            *own = path.with_file_name("").join(&own);
        }
        Ok(Self { path, home: home.into(), ..settings })
    }

    /// Fails if the value that is about to be used is the empty one of this key. One that a flag has
    /// replaced, or that is not needed, does no harm.
    pub fn check_not_empty(&self, key: &str, value: impl AsRef<OsStr>) -> Result<()> {
        if !self.empty_keys.contains(&key) || !value.as_ref().to_string_lossy().trim().is_empty() {
            return Ok(());
        }
        Err(invalid(format!(
            "{}: `{key}` is empty: give it a value, or remove it",
            self.path.display()
        )))
    }

    /// The folder of migrations.
    pub fn dir(&self) -> PathBuf {
        self.dir.clone().unwrap_or_else(|| self.home.join(MIGRATIONS))
    }

    /// Reads that folder.
    pub fn migrations(&self) -> Result<Migrations> {
        self.check_not_empty("dir", self.dir())?;
        if !self.dir().exists() {
            return Err(invalid(format!(
                "there is no folder {}: name the migrations with `--dir`, or start with `sqltag migrate make NAME`",
                self.dir().display()
            )));
        }
        let migrations = Migrations::from_dir(self.dir())?;
        match &self.versions_folder {
            Some(name) => migrations.versions_folder(name),
            None => Ok(migrations),
        }
    }

    /// One for those migrations, with these settings.
    pub fn migrator(&self, pool: &Pool) -> Result<Migrator> {
        let mut migrator = Migrator::new(pool, self.migrations()?);
        if let Some(table) = &self.table {
            self.check_not_empty("table", table)?;
            migrator = migrator.table(table);
        }
        if let Some(version) = &self.current_version {
            self.check_not_empty("current_version", version)?;
            migrator = migrator.current_version(version);
        }
        if let Some(seconds) = self.lock_timeout {
            migrator = migrator.lock_timeout(Duration::from_secs(seconds));
        }
        Ok(migrator)
    }
}
