//! Asks for the settings that bear on how a statement is read, and that the server does not report.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::OnceLock;

use futures_util::future::join3;
use tokio_postgres::{Client, SimpleQueryMessage};

/// Unlike a `SELECT`, this takes no snapshot, which would rule out a later `SET TRANSACTION`.
const SHOW: &str = "SHOW search_path; SHOW role; SHOW array_nulls; SHOW lc_monetary; \
    SHOW timezone_abbreviations; SHOW transform_null_equals; SHOW xmloption";

/// Hashes of the settings around one statement. They share its round trip.
pub(crate) struct SettingsProbe {
    asks_before: bool,
    before: OnceLock<u64>,
    after: OnceLock<u64>,
}

impl SettingsProbe {
    pub(crate) fn new(asks_before: bool) -> Self {
        Self { asks_before, before: OnceLock::new(), after: OnceLock::new() }
    }

    /// `request` must send all that it has to send at its first poll.
    pub(crate) async fn around<T>(&self, client: &Client, request: impl Future<Output = T>) -> T {
        let before = async {
            if self.asks_before {
                show(client, &self.before).await;
            }
        };
        join3(before, request, show(client, &self.after)).await.1
    }

    pub(crate) fn before(&self) -> Option<u64> {
        self.before.get().copied()
    }

    /// `None` if the server did not say, as in a transaction that has failed.
    pub(crate) fn after(&self) -> Option<u64> {
        self.after.get().copied()
    }
}

async fn show(client: &Client, hash: &OnceLock<u64>) {
    let Ok(replies) = client.simple_query(SHOW).await else { return };
    let mut hasher = DefaultHasher::new();
    for reply in replies {
        if let SimpleQueryMessage::Row(row) = reply {
            row.try_get(0).ok().hash(&mut hasher);
        }
    }
    let _ = hash.set(hasher.finish());
}
