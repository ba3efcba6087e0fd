//! Why a connection cannot be used.

use crate::error::{Error, ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkFault {
    #[error("the connection is closed: it broke, or the server ended it")]
    Closed,
    #[error("the connection was closed to cancel an earlier statement: {0}")]
    ClosedByCancel(String),
    #[error("an earlier statement of this call was cancelled, so its work is rolled back: {0}")]
    GivenUp(String),
    #[error(
        "another call has a transaction open on this borrowed client, as `transaction`, \
         `insert_many` and COPY do: use that transaction's handle, or let the call end first"
    )]
    Claimed,
    #[error(
        "the transaction was ended by a statement that went through the driver, so any part of its \
         work may be stored: keep `COMMIT` and `ROLLBACK` out of what runs inside `transaction`"
    )]
    EndedByProgram,
    #[error("the transaction was rolled back, because a statement in it had failed")]
    RolledBackByServer,
    #[error(
        "every connection taken from the program's pool had a transaction open: commit or roll back \
         before returning a connection to it"
    )]
    LentInTransaction,
}

impl Fault for LinkFault {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Closed | Self::ClosedByCancel(_) => ErrorKind::ConnectionLost,
            Self::GivenUp(_) | Self::RolledBackByServer => ErrorKind::RolledBack,
            Self::Claimed => ErrorKind::InvalidQuery,
            Self::EndedByProgram => ErrorKind::CommitUnknown,
            Self::LentInTransaction => ErrorKind::Rejected,
        }
    }
}

pub(crate) fn connection_closed() -> Error {
    LinkFault::Closed.into_error()
}
