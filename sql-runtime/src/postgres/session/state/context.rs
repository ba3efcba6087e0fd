//! All that decides how the server reads a statement, besides its text and the schema: the role,
//! the search path, settings such as the time zone, and temporary tables.

use std::hash::{BuildHasher, RandomState};
use std::pin::Pin;

use futures_util::future::join3;
use sqltag_syntax::Changes;

use crate::postgres::link::Link;
use crate::postgres::statement::settings::SettingsKeys;

/// Hashes of the settings around one statement. `None` if the server was not asked, or did not say.
#[derive(Default, Clone, Copy)]
pub(crate) struct Shown {
    before: Option<u64>,
    after: Option<u64>,
}

/// If `request` may change the settings, asks for them in its round trip. That holds only if it
/// sends all at its first poll.
#[inline]
pub(crate) async fn asking_settings<T>(
    link: &dyn Link,
    changes: Changes,
    asks_before: bool,
    request: Pin<&mut impl Future<Output = T>>,
) -> (T, Shown) {
    if !changes.settings {
        return (request.await, Shown::default());
    }
    let before = async { if asks_before { link.settings().await.ok() } else { None } };
    let (before, reply, after) = Box::pin(join3(before, request, link.settings())).await;
    (reply, Shown { before, after: after.ok() })
}

/// The settings that the server tells only when it is asked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Settings {
    AsAtLogin,
    Other(u64),
    Unknown,
}

pub(crate) struct Context {
    /// The hash of the settings that the server reports by itself.
    reported_at_login: u64,
    /// The hash of the others, once something has been about to change them.
    shown_at_login: Option<u64>,
    settings: Settings,
    /// Stands for the session's temporary tables. 0 if it has none.
    temporary: u64,
    in_transaction: Changes,
    /// For the settings of the caller's handle.
    local: SettingsKeys,
    /// `Some` while a transaction has made those: what `settings` were before.
    before_local: Option<Settings>,
    /// A key in this transaction, and another that stands for the same context.
    alias: Option<(u64, u64)>,
}

impl Context {
    pub(super) fn at_login(reported: u64) -> Self {
        Self {
            reported_at_login: reported,
            shown_at_login: None,
            settings: Settings::AsAtLogin,
            temporary: 0,
            in_transaction: Changes::default(),
            local: SettingsKeys::default(),
            before_local: None,
            alias: None,
        }
    }

    /// The same whenever the context is. `None` while that is not known.
    #[inline]
    pub(crate) fn key(&self, reported: u64) -> Option<u64> {
        let shown = match self.settings {
            Settings::AsAtLogin => 0,
            Settings::Other(shown) => shown,
            Settings::Unknown => return None,
        };
        let ahead = if self.before_local.is_none() { self.local.pending } else { 0 };
        let key = reported ^ self.temporary ^ shown ^ ahead;
        Some(self.alias.filter(|&(own, _)| own == key).map_or(key, |(_, other)| other))
    }

    /// For outside a transaction, where each statement brings these settings along.
    pub(super) fn set_local(&mut self, keys: SettingsKeys) {
        self.local = keys;
    }

    /// Whether the settings must be asked for ahead of a `BEGIN` that makes the handle's.
    pub(crate) fn must_ask_before_begin(&self) -> bool {
        self.local.applied != 0 && self.lacks_login_settings()
    }

    /// Notes that a `BEGIN` makes the handle's settings, before any statement behind it is noted.
    pub(crate) fn note_settings_applied(&mut self) {
        if self.local.applied == 0 || self.before_local.is_some() {
            return;
        }
        self.before_local = Some(self.settings);
        self.settings = match self.settings {
            Settings::AsAtLogin => Settings::Other(self.local.applied),
            Settings::Other(shown) => Settings::Other(shown ^ self.local.applied),
            Settings::Unknown => Settings::Unknown,
        };
    }

    pub(crate) fn note_login_settings(&mut self, shown: u64) {
        self.shown_at_login = Some(shown);
    }

    /// Says that the context is the one that had the key `ahead`, before the server reported the
    /// handle's settings. So a statement that is prepared now is found when it goes with a `BEGIN`.
    pub(crate) fn note_same_as(&mut self, ahead: Option<u64>, reported: u64) {
        self.alias = self.key(reported).zip(ahead);
    }

    #[inline]
    pub(super) fn is_as_at_login(&self, reported: u64) -> bool {
        self.key(reported) == Some(self.reported_at_login)
    }

    /// Whether a statement must first find out what the settings were at the login.
    pub(crate) fn lacks_login_settings(&self) -> bool {
        self.settings == Settings::AsAtLogin && self.shown_at_login.is_none()
    }

    /// Notes a statement that has run, or may have.
    #[inline]
    pub(super) fn note(&mut self, mut changes: Changes, shown: Shown, in_transaction: bool) {
        if changes.settings {
            let before = self.settings;
            if self.lacks_login_settings() {
                self.shown_at_login = shown.before;
            }
            self.settings = match shown.after {
                Some(shown) if Some(shown) == self.shown_at_login => Settings::AsAtLogin,
                Some(shown) => Settings::Other(shown),
                None => Settings::Unknown,
            };
            changes.settings = self.settings != before || before == Settings::Unknown;
        }
        if changes.temporary {
            self.temporary = RandomState::new().hash_one(());
        }
        if in_transaction {
            self.in_transaction = self.in_transaction.and(changes);
        }
    }

    /// What the open transaction has changed, and so what its end or a rollback changes again.
    #[inline]
    pub(crate) fn changed_in_transaction(&self) -> Changes {
        self.in_transaction
    }

    pub(crate) fn end_transaction(&mut self) {
        // Otherwise the server has been asked, with the transaction's end.
        if let Some(outside) = self.before_local.take().filter(|_| !self.in_transaction.settings) {
            self.settings = outside;
        }
        self.alias = None;
        self.in_transaction = Changes::default();
    }
}
