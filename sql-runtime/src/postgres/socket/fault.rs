//! Why no connection is made, or why one ends.

use std::io;
use std::time::Duration;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(crate) enum LoginFault {
    #[error(
        "this opens a connection of its own, and deadpool does not expose its settings: \
         make the pool with `Pool::from_deadpool_with`"
    )]
    NoHost,
    #[error("the host name resolves to no address")]
    NoAddress,
    #[error("the `password_with` function failed: {0}")]
    PasswordFailed(String),
    #[error("the `{function}` function panicked")]
    Panicked { function: &'static str },
    #[error("the `{function}` function did not finish within {limit:?}")]
    Unfinished { function: &'static str, limit: Duration },
    #[error("timed out after {0:?}")]
    TimedOut(Duration),
    #[error(transparent)]
    Socket(io::Error),
    /// In the driver's words.
    #[error("{0}")]
    Broke(String),
    #[error("it hung up after the login")]
    HungUp,
    #[error("{0}, and `target_session_attrs` rules that out")]
    OtherRole(&'static str),
    #[error(
        "the setting `{0}` did not reach the server, so a pooler in between has dropped it: \
         give it to the role with `ALTER ROLE … SET`, or connect directly"
    )]
    SettingLost(String),
    #[error("TLS failed: {0}")]
    Tls(io::Error),
    #[error(
        "the server asks for a password: give one in the connection string, PGPASSWORD or ~/.pgpass"
    )]
    NoPassword,
    /// In the driver's words.
    #[error("{0}")]
    Refused(String),
    #[error("the connection was lost: {0}")]
    Lost(String),
}

impl Fault for LoginFault {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Tls(_) | Self::NoPassword | Self::Refused(_) => ErrorKind::Rejected,
            Self::NoHost | Self::SettingLost(_) => ErrorKind::InvalidConfig,
            Self::Lost(_) => ErrorKind::ConnectionLost,
            _ => ErrorKind::Unreachable,
        }
    }
}
