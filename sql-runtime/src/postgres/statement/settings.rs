//! Asks for the settings that bear on how a statement is read, and that the server does not report.

use std::sync::{Arc, OnceLock};

use futures_util::future::join3;
use tokio_postgres::Client;

use crate::postgres::socket::ask;
use crate::postgres::socket::wire::Wire;

/// Unlike a `SELECT`, this takes no snapshot, which would rule out a later `SET TRANSACTION`.
const SHOW: &str = "SHOW search_path; SHOW role; SHOW array_nulls; SHOW lc_monetary; \
    SHOW timezone_abbreviations; SHOW transform_null_equals; SHOW xmloption";

/// Hashes of the settings around one statement. They share its round trip.
pub(crate) struct SettingsProbe {
    asks_before: bool,
    /// Set for a foreign connection. We cannot see the settings that the server reports there, so
    /// the probe asks for those too.
    foreign: Option<Arc<Wire>>,
    before: OnceLock<u64>,
    after: OnceLock<u64>,
}

impl SettingsProbe {
    pub(crate) fn new(asks_before: bool, foreign: Option<Arc<Wire>>) -> Self {
        Self { asks_before, foreign, before: OnceLock::new(), after: OnceLock::new() }
    }

    /// `request` must send all that it has to send at its first poll.
    pub(crate) async fn around<T>(&self, client: &Client, request: impl Future<Output = T>) -> T {
        let before = async {
            if self.asks_before {
                self.show(client, &self.before).await;
            }
        };
        join3(before, request, self.show(client, &self.after)).await.1
    }

    async fn show(&self, client: &Client, hash: &OnceLock<u64>) {
        let shown = match &self.foreign {
            Some(wire) => ask::settings(client, wire, "").await,
            None => ask::shown(client, SHOW).await.map(|settings| ask::hash_of(&settings)),
        };
        if let Ok(shown) = shown {
            let _ = hash.set(shown);
        }
    }

    pub(crate) fn before(&self) -> Option<u64> {
        self.before.get().copied()
    }

    /// `None` if the server did not say, as in a transaction that has failed.
    pub(crate) fn after(&self) -> Option<u64> {
        self.after.get().copied()
    }
}
