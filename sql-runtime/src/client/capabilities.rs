//! The capabilities of our own clients, and the questions that are asked of them.

use std::fmt;
use std::time::Duration;

use super::interface::{Capabilities, ExtraStatements, InTransaction, Transaction};

impl<'a> Capabilities<'a> {
    /// The capabilities of a client that talks to a real server.
    pub(crate) fn of_server(shared_connection: Option<Duration>) -> Self {
        Self {
            extra_statements: ExtraStatements::Any,
            transaction: InTransaction::No,
            shared_connection,
            ..Self::default()
        }
    }

    #[cfg(feature = "mock")]
    pub(crate) fn of_mock() -> Self {
        Self { extra_statements: ExtraStatements::None, ..Self::of_server(None) }
    }

    pub(crate) fn allows_extra_statements(self) -> bool {
        self.extra_statements != ExtraStatements::None
    }

    /// The innermost transaction that statements are known to run in.
    pub(crate) fn transaction(self) -> Option<&'a Transaction> {
        match self.transaction {
            InTransaction::Yes(transaction) => Some(transaction),
            InTransaction::No | InTransaction::Unknown => None,
        }
    }
}

impl fmt::Debug for Capabilities<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Capabilities")
            .field("extra_statements", &self.extra_statements)
            .field("transaction", &self.transaction)
            .field("shared_connection", &self.shared_connection)
            .field("heard", &self.heard)
            .field("given_to_listener", &self.given_to_listener)
            .finish_non_exhaustive()
    }
}
