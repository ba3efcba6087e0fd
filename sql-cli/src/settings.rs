//! Settings from flags, then the environment and `.env`, then `sqltag.toml`.

use std::env;
use std::path::Path;

use sqltag::migrate::Migrator;
use sqltag::{Config, Pool, Result};
use sqltag_check::__private::{Settings as File, invalid};

use crate::arguments::Arguments;
use crate::dot_env::DotEnv;

/// The variables that select a database. A user or a password alone does not: it only supplies a
/// default.
const PLACES: [&str; 6] =
    ["DATABASE_URL", "POSTGRES_HOST", "POSTGRES_DB", "PGHOST", "PGHOSTADDR", "PGDATABASE"];

/// The variables that are read in the absence of a URL.
const CONTAINER: [&str; 5] =
    ["POSTGRES_HOST", "POSTGRES_PORT", "POSTGRES_USER", "POSTGRES_PASSWORD", "POSTGRES_DB"];

pub struct Settings<'a> {
    flags: &'a Arguments,
    dot_env: &'a DotEnv,
    /// With what the flags replace in it.
    pub file: File,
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
    /// `home` is where `sqltag.toml` and `migrations` are looked for.
    pub fn load(flags: &'a Arguments, dot_env: &'a DotEnv, home: &Path) -> Result<Self> {
        dot_env.check(|name| name.starts_with("SQLTAG_"))?;
        let mut file = File::load(flags.config.as_deref(), home)?;
        file.dir = flags.dir.clone().or(file.dir);
        file.table = flags.table.clone().or(file.table);
        file.current_version = flags.current_version.clone().or(file.current_version);
        file.lock_timeout = flags.lock_timeout.or(file.lock_timeout);
        Ok(Self { flags, dot_env, file })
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
        let (path, place) =
            (self.file.path.display(), PLACES.into_iter().find(|name| is_set(name)));
        let origin = match (place, &self.file.database_url) {
            (None, Some(url)) => {
                self.file.check_not_empty("database_url", url)?;
                return Database::at(url, path.to_string());
            }
            (None, None) => "the environment".into(),
            (Some(name), _) if self.dot_env.has_set(name) => format!("{name} in .env"),
            (Some(name), _) => format!("{name} in the environment"),
        };
        let is_passed_over = |url: &String| env::var("DATABASE_URL").as_ref() != Ok(url);
        let warning = (self.flags.config.is_some() && self.file.database_url.as_ref().is_some_and(is_passed_over))
            .then(|| format!("the `database_url` of {path} is not used, since {origin} comes first: unset that, or pass `--database-url`"));
        Ok(Database { config: Config::from_env()?, origin, warning })
    }

    pub fn migrator(&self, pool: &Pool) -> Result<Migrator> {
        let mut migrator = self.file.migrator(pool)?.wait(self.flags.wait.unwrap_or_default());
        if let Some(limit) = self.flags.table_lock_timeout {
            migrator = migrator.table_lock_timeout(limit);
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
