//! The settings of a handle from `with_setting`, and the statement that applies them.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use postgres_types::Type;
use tokio_postgres::Client;

use super::fault::Refusal;
use crate::config::is_utf8;
use crate::error::{Error, Fault, Result, Stage};
use crate::postgres::socket::failure::translate;
use crate::postgres::socket::preamble::Step;
use crate::postgres::socket::wire::{REPORTED, UNREPORTED};
use crate::query::push_placeholder;

/// `BEGIN` has fixed these before any setting can be made.
const MODES: [&str; 5] = [
    "transaction_isolation",
    "transaction_deferrable",
    "default_transaction_isolation",
    "default_transaction_deferrable",
    "default_transaction_read_only",
];

/// Settings that last until their transaction ends, in the order in which they are made.
#[derive(Clone)]
pub(crate) struct LocalSettings(Arc<Inner>);

struct Inner {
    /// Names in lower case, and values.
    pairs: Vec<[String; 2]>,
    sql: String,
    step: Arc<Step>,
    keys: SettingsKeys,
}

/// What settings add to the key of the statement cache. 0 if none bears on how a statement is read,
/// so that tenants who differ only in a setting of the program's share their statements.
#[derive(Default, Clone, Copy)]
pub(crate) struct SettingsKeys {
    /// Once the server has applied the settings.
    pub(crate) applied: u64,
    /// While they are yet to be applied. It differs if the server will then report one of them.
    pub(crate) pending: u64,
}

impl LocalSettings {
    /// The `earlier` settings, with one added or replaced.
    pub(crate) fn with(earlier: Option<&Self>, name: &str, mut value: String) -> Result<Self> {
        let name = name.to_ascii_lowercase();
        check(&name, &value)?;
        // Only a warning tells that a standby has not confirmed a commit.
        if name == "client_min_messages" && value.eq_ignore_ascii_case("error") {
            value = "warning".into();
        }
        let mut pairs = earlier.map(|earlier| earlier.0.pairs.clone()).unwrap_or_default();
        match pairs.iter_mut().find(|[known, _]| *known == name) {
            Some([_, old]) => *old = value,
            None => pairs.push([name, value]),
        }
        let mut sql = String::with_capacity(48 * pairs.len());
        for index in 0..pairs.len() {
            sql.push_str(if index == 0 { "SELECT " } else { ", " });
            sql.push_str("pg_catalog.set_config(");
            push_placeholder(&mut sql, 2 * index + 1);
            sql.push_str(", ");
            push_placeholder(&mut sql, 2 * index + 2);
            sql.push_str(", true)");
        }
        let name = format!("sqltag_settings_{}", pairs.len());
        let step = Step::new(name, &sql, pairs.iter().flatten().map(String::as_str))
            .map_err(|_| Refusal::SettingsTooLarge.into_error())?;
        Ok(Self(Arc::new(Inner { keys: keys(&pairs), pairs, sql, step: step.into() })))
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.pairs.iter().map(|[name, _]| name.as_str())
    }

    pub(crate) fn keys(&self) -> SettingsKeys {
        self.0.keys
    }

    /// Applies them as a part of a preamble.
    pub(crate) fn step(&self) -> Arc<Step> {
        self.0.step.clone()
    }

    /// Applies them by a request of their own, which is sent at the first poll.
    pub(crate) async fn apply(&self, client: &Client) -> Result<()> {
        let values = self.0.pairs.iter().flatten().map(|text| (text as _, Type::TEXT));
        let values: Vec<_> = values.collect();
        client
            .execute_typed(&self.0.sql, &values)
            .await
            .map(drop)
            .map_err(|it| blame_settings(translate(&it)))
    }
}

/// For an error of the statement that applies the settings. If it is about their names or values, it
/// says so, and the caller's statement is not taken for stale.
#[cold]
pub(crate) fn blame_settings(error: Error) -> Error {
    let is_about_them =
        |code: &str| ["0A", "22", "25", "42", "55"].iter().any(|it| code.starts_with(it));
    if !error.code().is_some_and(is_about_them) || error.code() == Some("25P02") {
        return error;
    }
    error.at_stage(Stage::Midway).context("the server rejects a setting of `with_setting`")
}

fn check(name: &str, value: &str) -> Result<()> {
    let refusal = match name {
        _ if name.contains('\0') || value.contains('\0') => Refusal::NulInSetting(name),
        "client_encoding" if !is_utf8(value) => Refusal::OtherEncoding,
        _ if MODES.contains(&name) => Refusal::ModeAsSetting(name),
        _ => return Ok(()),
    };
    Err(refusal.into_error())
}

fn keys(pairs: &[[String; 2]]) -> SettingsKeys {
    let is_in = |names: &[&str], name: &str| names.iter().any(|it| it.eq_ignore_ascii_case(name));
    let mut keys = SettingsKeys::default();
    let (mut hasher, mut has_reported) = (DefaultHasher::new(), false);
    for pair @ [name, _] in pairs {
        if is_in(&REPORTED, name) || is_in(&UNREPORTED, name) {
            pair.hash(&mut hasher);
            has_reported |= is_in(&REPORTED, name);
            keys.applied = hasher.finish();
        }
    }
    // Any other number would do.
    keys.pending = if has_reported { !keys.applied } else { keys.applied };
    keys
}
