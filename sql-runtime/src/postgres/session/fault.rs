//! What can go wrong on a session, besides the server's errors.

use std::time::Duration;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(crate) enum SessionFault {
    #[error("the pool is closed")]
    PoolClosed,
    #[error("the connection's task ended without an answer")]
    Unanswered,
    #[error("the statement was stopped after {0:?}")]
    TimedOut(Duration),
    #[error(
        "the statement was not sent: after {0:.0?} in the queue for a connection, too little of its \
         timeout was left for what it has been taking"
    )]
    TooLate(Duration),
    #[error("the statement was stopped, since its future or its stream was dropped")]
    Dropped,
    #[error("a statement was dropped together with its transaction")]
    PassedOver,
    #[error("the wait for a synchronous standby to confirm the commit was cancelled")]
    UnconfirmedCommit,
    #[error(
        "a nested transaction, or a stream, is open inside this handle: \
         use the innermost handle, or end that one first"
    )]
    NotInnermost,
    #[error(
        "a nested transaction is a savepoint, which cannot have modes of its own: \
         set the isolation level and `read_only` on the outermost transaction"
    )]
    SavepointWithModes,
    #[error("the transaction can only be rolled back, because of an earlier error: {0}")]
    CanOnlyRollBack(String),
    #[error("the transaction was rolled back, because of an earlier error: {0}")]
    RolledBack(String),
}

impl Fault for SessionFault {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::PoolClosed | Self::PassedOver => ErrorKind::Closed,
            Self::Unanswered | Self::Dropped => ErrorKind::ConnectionLost,
            Self::TimedOut(_) | Self::TooLate(_) | Self::UnconfirmedCommit => ErrorKind::Timeout,
            Self::NotInnermost | Self::SavepointWithModes => ErrorKind::InvalidQuery,
            Self::CanOnlyRollBack(_) | Self::RolledBack(_) => ErrorKind::RolledBack,
        }
    }

    fn hint(&self) -> Option<&'static str> {
        match self {
            Self::TimedOut(_) => Some(
                "if it needs longer, raise the query's `timeout` or the pool's `statement_timeout`",
            ),
            Self::TooLate(_) => {
                Some("the pool has more work than it can do: raise `max_connections`")
            }
            _ => None,
        }
    }
}
