//! How a transaction begins.

use std::borrow::Cow;
use std::fmt;

/// How much of other transactions' work a transaction sees.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IsolationLevel {
    /// Each statement sees what was committed before it began.
    ReadCommitted,
    /// Every statement sees what was committed before the first began.
    RepeatableRead,
    /// The transactions that commit have the effect of running one after another.
    Serializable,
}

/// The modes of a transaction. What is not set is left to the server's defaults.
///
/// A savepoint cannot have modes of its own. A nested transaction may ask only for what the
/// outermost one asked for or exceeds.
///
/// ```
/// use sqltag::{IsolationLevel, TransactionOptions};
///
/// let options = TransactionOptions::new().isolation(IsolationLevel::Serializable).retries(5);
/// assert_ne!(options, TransactionOptions::default());
/// ```
#[derive(Clone, Copy, Default, Eq)]
#[must_use]
pub struct TransactionOptions {
    isolation: Option<IsolationLevel>,
    read_only: Option<bool>,
    deferrable: Option<bool>,
    pub(super) retries: u32,
    /// Whether `BEGIN` may wait for the first statement. It is here so that it passes through any
    /// wrapper's `begin`. It is no mode, so neither `==` nor `Debug` shows it to a mock.
    pub(crate) may_defer: bool,
}

impl PartialEq for TransactionOptions {
    fn eq(&self, other: &Self) -> bool {
        let modes = |it: &Self| (it.isolation, it.read_only, it.deferrable, it.retries);
        modes(self) == modes(other)
    }
}

impl fmt::Debug for TransactionOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TransactionOptions")
            .field("isolation", &self.isolation)
            .field("read_only", &self.read_only)
            .field("deferrable", &self.deferrable)
            .field("retries", &self.retries)
            .finish()
    }
}

impl TransactionOptions {
    /// The server's defaults, and no retries.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the isolation level.
    pub fn isolation(self, level: IsolationLevel) -> Self {
        Self { isolation: Some(level), ..self }
    }

    /// Forbids writes, or allows them.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only: Some(read_only), ..self }
    }

    /// Lets a serializable read-only transaction wait for a snapshot on which it cannot fail.
    pub fn deferrable(self, deferrable: bool) -> Self {
        Self { deferrable: Some(deferrable), ..self }
    }

    /// Lets [`transaction_with`](crate::ClientExt::transaction_with) run its closure up to this
    /// many more times after a [retryable](crate::Error::is_retryable) error, with a growing,
    /// random pause. Only the outermost transaction retries.
    pub fn retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    pub(crate) fn is_read_only(self) -> bool {
        self.read_only == Some(true)
    }

    pub(crate) fn begin_statement(self) -> Cow<'static, str> {
        if self == Self::new().retries(self.retries) {
            return "BEGIN".into();
        }
        let isolation = self.isolation.map_or("", |level| match level {
            IsolationLevel::ReadCommitted => " ISOLATION LEVEL READ COMMITTED",
            IsolationLevel::RepeatableRead => " ISOLATION LEVEL REPEATABLE READ",
            IsolationLevel::Serializable => " ISOLATION LEVEL SERIALIZABLE",
        });
        let either = |mode: Option<bool>, yes, no| mode.map_or("", |on| if on { yes } else { no });
        let access = either(self.read_only, " READ ONLY", " READ WRITE");
        ["BEGIN", isolation, access, either(self.deferrable, " DEFERRABLE", " NOT DEFERRABLE")]
            .concat()
            .into()
    }

    /// The modes that the server shows for an open transaction.
    pub(crate) fn shown(isolation: &str, read_only: &str, deferrable: &str) -> Self {
        let isolation = match isolation {
            "serializable" => IsolationLevel::Serializable,
            "repeatable read" => IsolationLevel::RepeatableRead,
            _ => IsolationLevel::ReadCommitted,
        };
        Self::new().isolation(isolation).read_only(read_only == "on").deferrable(deferrable == "on")
    }

    /// Whether a transaction begun with `outer` keeps every promise that these options make.
    pub(crate) fn are_met_by(self, outer: Self) -> bool {
        let strength = |options: Self| options.isolation.map_or(0, |level| level as u8);
        let kept =
            |wanted: Option<bool>, given: Option<bool>| wanted != Some(true) || wanted == given;
        strength(self) <= strength(outer)
            && kept(self.read_only, outer.read_only)
            && kept(self.deferrable, outer.deferrable)
    }
}
