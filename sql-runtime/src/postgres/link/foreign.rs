//! Queries a foreign connection for the state that our own connections read off their sockets.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::LazyLock;

use futures_util::future::join;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Statement};

use super::fault::LinkFault;
use super::send::{command, script, shown};
use crate::config::is_utf8;
use crate::error::{Fault, Result};
use crate::postgres::socket::failure::{state_of, translate};
use crate::postgres::socket::wire::{REPORTED, Status, UNREPORTED, Wire};

/// Every setting that bears on how a statement is read. The encoding comes last.
fn names() -> impl Iterator<Item = &'static str> {
    REPORTED.into_iter().chain(UNREPORTED).chain(["client_encoding"])
}

/// Unlike a `SELECT`, this takes no snapshot, which would rule out a later `SET TRANSACTION`.
pub(super) fn show(names: impl IntoIterator<Item = &'static str>) -> String {
    names.into_iter().map(|name| format!("SHOW {name}; ")).collect()
}

pub(super) fn hash_of(settings: &[impl AsRef<str>]) -> u64 {
    let mut hasher = DefaultHasher::new();
    settings.iter().for_each(|setting| setting.as_ref().hash(&mut hasher));
    hasher.finish()
}

/// `settings` ends with the encoding.
fn check_encoding(wire: &Wire, settings: &[impl AsRef<str>]) {
    if !settings.last().is_some_and(|encoding| is_utf8(encoding.as_ref())) {
        wire.saw_other_encoding();
    }
}

/// A hash of the settings.
pub(super) async fn settings(client: &Client, wire: &Wire) -> Result<u64> {
    static SHOW: LazyLock<String> = LazyLock::new(|| show(names()));
    let settings = shown(client, &SHOW).await?;
    check_encoding(wire, &settings);
    Ok(hash_of(&settings))
}

/// Tells `wire` whether a transaction is open. One round trip.
///
/// It probes with `SET LOCAL`, which outlasts its message only inside a transaction. A `SELECT`
/// would take that transaction's snapshot, perhaps ahead of a `LOCK TABLE`.
pub(super) async fn status(client: &Client, wire: &Wire) -> Result<()> {
    let set = shown(client, "SET LOCAL sqltag.in_transaction = on; SHOW client_encoding");
    let (encoding, kept) = join(set, shown(client, "SHOW sqltag.in_transaction")).await;
    let status = match kept {
        Ok(kept) if kept == ["on"] => Status::InTransaction,
        Ok(_) => Status::Idle,
        Err(error) => match state_of(&error) {
            Some(SqlState::IN_FAILED_SQL_TRANSACTION) => Status::Failed,
            // A pooler has passed the second message to another session.
            Some(SqlState::UNDEFINED_OBJECT) => Status::Idle,
            _ => return Err(error.with_outcome_unknown(false)),
        },
    };
    wire.saw_status(status);
    if status != Status::Failed {
        check_encoding(wire, &encoding?);
    }
    Ok(())
}

/// [`status`] and [`settings`] as one prepared statement, which costs the server far less.
/// It takes a snapshot, so it is only for a connection that must have no transaction open.
pub(crate) struct StateQuery(Statement);

impl StateQuery {
    pub(crate) async fn prepare(client: &Client) -> Option<Self> {
        let settings = names().map(|name| format!("pg_catalog.current_setting('{name}'), "));
        // The statement's own portal is as old as its transaction only if it has begun that.
        let sql = format!(
            "SELECT {} creation_time = pg_catalog.now() FROM pg_catalog.pg_cursor() WHERE name = ''",
            settings.collect::<String>()
        );
        client.prepare(&sql).await.ok().map(Self)
    }

    /// A hash of the settings, if no transaction is open. `None` leaves that in doubt, since a pooler
    /// may have begun the statement's transaction by preparing it.
    pub(super) async fn ask(&self, client: &Client, wire: &Wire) -> Result<Option<u64>> {
        let row = client.query_opt(&self.0, &[]).await.map_err(|error| translate(&error))?;
        let count = names().count();
        let Some(row) = row.filter(|row| row.try_get(count).unwrap_or(false)) else {
            return Ok(None);
        };
        let settings: Result<Vec<&str>, _> = (0..count).map(|index| row.try_get(index)).collect();
        let Ok(settings) = settings else { return Ok(None) };
        check_encoding(wire, &settings);
        Ok(Some(hash_of(&settings)))
    }
}

/// Only a statement before the `COMMIT` can tell that the transaction has failed.
pub(super) async fn commit(client: &Client) -> Result<()> {
    let (sound, committed) =
        join(command(client, "SHOW transaction_isolation"), script(client, "COMMIT", 1)).await;
    committed?;
    sound.map_err(|_| LinkFault::RolledBackByServer.into_error())
}
