//! The environment variables that describe a connection.

use std::collections::HashMap;
use std::path::PathBuf;

use super::fault::ConfigFault;
use super::keys::Pairs;
use super::keys::{self, HONOURED, REFUSED};
use super::parse;
use crate::error::{Fault, Result};

/// The variables of the official container image.
const CONTAINER: [(&str, &str); 5] = [
    ("host", "POSTGRES_HOST"),
    ("port", "POSTGRES_PORT"),
    ("user", "POSTGRES_USER"),
    ("password", "POSTGRES_PASSWORD"),
    ("dbname", "POSTGRES_DB"),
];

/// A copy of the variables, so that tests need not change those of their process.
#[derive(Default)]
pub(super) struct Environment {
    pub(super) variables: HashMap<String, String>,
    pub(super) home: Option<PathBuf>,
}

impl Environment {
    pub(super) fn of_process() -> Self {
        let text = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        };
        Self {
            variables: std::env::vars_os().filter_map(text).collect(),
            home: std::env::home_dir(),
        }
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.variables.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// The connection that the variables name, before `PG*` fills its gaps.
    pub(super) fn connection(&self) -> Result<Pairs> {
        if let Some(url) = self.get("DATABASE_URL").filter(|url| !parse::unquoted(url).is_empty()) {
            return parse::pairs(url).map_err(|error| error.context("DATABASE_URL"));
        }
        let mut pairs = Pairs::new();
        for (key, variable) in CONTAINER {
            let Some(value) = self.get(variable) else { continue };
            // Quotes and spaces may be part of a password.
            let value = if key == "password" { value } else { parse::unquoted(value) };
            pairs.insert(key.into(), value.into());
        }
        let has_libpq = HONOURED[..6].iter().any(|(_, variable)| self.get(variable).is_some());
        if pairs.is_empty() && !has_libpq && self.get("PGSERVICE").is_none() {
            return Err(ConfigFault::NoDatabase.into_error());
        }
        // A container is reached over TCP, and its user is `postgres` unless named.
        for (key, variable, default) in
            [("host", "PGHOST", "localhost"), ("user", "PGUSER", "postgres")]
        {
            if !pairs.is_empty() && self.get(variable).is_none() {
                pairs.entry(key.into()).or_insert_with(|| default.into());
            }
        }
        Ok(pairs)
    }

    /// Gives each key that `pairs` lacks the value of its `PG*` variable.
    pub(super) fn fill(&self, pairs: &mut Pairs) -> Result<()> {
        let refused = REFUSED.iter().map(|&(key, variable, ..)| (key, variable));
        for (key, variable) in HONOURED.iter().copied().chain(refused) {
            let is_set =
                pairs.contains_key(key) || (key == "requiressl" && pairs.contains_key("sslmode"));
            if let Some(value) = self.get(variable).filter(|_| !is_set) {
                keys::insert(pairs, key, value.into()).map_err(|error| error.context(variable))?;
            }
        }
        Ok(())
    }
}
