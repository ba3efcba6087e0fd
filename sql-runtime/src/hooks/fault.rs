//! What can go wrong around listeners, besides their own errors.

use std::time::Duration;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum HookFault<'a> {
    #[error("a hook cancelled the write to `{table}`")]
    WriteVetoed { table: &'a str },
    #[error("a hook cancelled the query")]
    QueryVetoed,
    #[error("the row is stored, and an `on_saved` listener has removed it from the result")]
    RowRemoved,
    #[error(
        "`on_committed` listeners cannot follow a hand-written BEGIN or COMMIT: use `transaction` \
         or `begin`"
    )]
    TransactionByHand,
    #[error(
        "`{table}` has `on_committed` listeners, which cannot learn of the commit of a borrowed \
         transaction, so nothing was written: begin the outermost one with `transaction`, or write without hooks"
    )]
    UnseenCommit { table: &'a str },
    #[error("a call with listeners has kept this connection to itself for {limit:?}")]
    HeldUp { limit: Duration },
    #[error(
        "the transaction was rolled back, because a write was dropped before `on_committed` \
         listeners could learn of it"
    )]
    WriteDropped,
}

impl Fault for HookFault<'_> {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::WriteVetoed { .. } | Self::QueryVetoed => ErrorKind::Vetoed,
            Self::RowRemoved => ErrorKind::NotFound,
            Self::TransactionByHand | Self::UnseenCommit { .. } => ErrorKind::InvalidQuery,
            Self::HeldUp { .. } => ErrorKind::Timeout,
            Self::WriteDropped => ErrorKind::RolledBack,
        }
    }

    fn hint(&self) -> Option<&'static str> {
        matches!(self, Self::HeldUp { .. }).then_some(
            "such a call may hold a savepoint until its future is done: \
             keep polling it, and in a listener, use the client that the listener is given",
        )
    }
}
