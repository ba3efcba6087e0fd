//! Queries a foreign connection for the state that our own connections read off their sockets.

use std::hash::{DefaultHasher, Hash, Hasher};

use futures_util::future::join;
use tokio_postgres::Client;
use tokio_postgres::error::SqlState;

use super::fault::LinkFault;
use super::send::{command, script, shown};
use crate::config::is_utf8;
use crate::error::{Fault, Result};
use crate::postgres::socket::failure::state_of;
use crate::postgres::socket::wire::{Status, Wire};

/// Every setting that bears on how a statement is read. The encoding comes last.
const SHOW_ALL: &str = "SHOW DateStyle; SHOW IntervalStyle; SHOW TimeZone; SHOW search_path; \
    SHOW session_authorization; SHOW role; SHOW standard_conforming_strings; SHOW array_nulls; \
    SHOW lc_monetary; SHOW timezone_abbreviations; SHOW transform_null_equals; SHOW xmloption; \
    SHOW client_encoding";

pub(super) fn hash_of(settings: &[String]) -> u64 {
    let mut hasher = DefaultHasher::new();
    settings.hash(&mut hasher);
    hasher.finish()
}

/// A hash of the settings. `before` is SQL to run in the same message.
pub(super) async fn settings(client: &Client, wire: &Wire, before: &str) -> Result<u64> {
    let settings = shown(client, &[before, SHOW_ALL].concat()).await?;
    if !settings.last().is_some_and(|encoding| is_utf8(encoding)) {
        wire.saw_other_encoding();
    }
    Ok(hash_of(&settings))
}

/// Tells `wire` whether a transaction is open, and returns a hash of the settings. One round trip.
///
/// It probes with `SET LOCAL`, which outlasts its message only inside a transaction. A `SELECT`
/// would take that transaction's snapshot, perhaps ahead of a `LOCK TABLE`.
pub(super) async fn status(client: &Client, wire: &Wire) -> Result<u64> {
    let set = settings(client, wire, "SET LOCAL sqltag.in_transaction = on; ");
    let (settings, kept) = join(set, shown(client, "SHOW sqltag.in_transaction")).await;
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
    if status == Status::Failed { Ok(0) } else { settings }
}

/// Only a statement before the `COMMIT` can tell that the transaction has failed.
pub(super) async fn commit(client: &Client) -> Result<()> {
    let (sound, committed) =
        join(command(client, "SHOW transaction_isolation"), script(client, "COMMIT", 1)).await;
    committed?;
    sound.map_err(|_| LinkFault::RolledBackByServer.into_error())
}
