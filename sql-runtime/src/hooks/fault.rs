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
         transaction or a hand-written BEGIN, so nothing was written: begin the outermost one with `transaction`, or write without hooks"
    )]
    UnseenCommit { table: &'a str },
    #[error(
        "timed out after {limit:?} waiting for this connection, which a call with listeners has locked"
    )]
    HeldUp { limit: Duration },
    #[error(
        "the transaction was rolled back, because a write was dropped before `on_committed` \
         listeners could learn of it"
    )]
    WriteDropped,
    #[error("a listener's scope is malformed: {0}")]
    MalformedScope(&'a str),
    #[error(
        "the key of `keep_old_rows` must tell the rows of `{table}` apart: name the primary key's columns, none of which is NULL"
    )]
    NoKey { table: &'a str },
    #[error(
        "`keep_old_rows` cannot find the old row of an upsert into `{table}`: give each conflict column a value"
    )]
    NoConflictValue { table: &'a str },
    #[error(
        "the upsert into `{table}` conflicts with a row that `keep_old_rows` cannot find, so nothing \
         was written: other sessions keep changing it, or a trigger or a policy hides it"
    )]
    OldRowUnseen { table: &'a str },
    #[error(
        "a listener called `finish` on the write to `{table}`, so no listener may change it, finish \
         it again or use `keep_old_rows`: add the listener that calls `finish` last, or move the \
         others to an outer `Hooked`"
    )]
    ChangedAfterFinish { table: &'a str },
    #[error("the rows of the write to `{table}` are needed: give `finish` those of `RETURNING *`")]
    FinishedWithoutRows { table: &'a str },
    #[error(
        "`with_listeners` takes the client that a listener is given: call it first, and begin any transaction on its result"
    )]
    NotListenersClient,
    #[error(
        "a listener called `finish` on the write to `{table}`, which would bypass the listeners of \
         an inner `Hooked`: add that listener to the innermost `Hooked`"
    )]
    FinishedAboveListeners { table: &'a str },
    #[error(
        "the statement of a helper, such as `update_where`, was put into other SQL, where no write \
         listener can hear it: in a `Client` of your own, forward the helpers' methods"
    )]
    HiddenWrite,
    #[error(
        "hook recursion limit exceeded: `with_listeners` is nested {depth} deep: let one listener write without it"
    )]
    RecursionLimit { depth: usize },
    #[error(
        "a listener has called the hooked client that it is running on, which waits for that \
         listener: use the client that the listener is given, or `with_listeners` on that"
    )]
    CalledFromListener,
}

impl Fault for HookFault<'_> {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::WriteVetoed { .. } | Self::QueryVetoed => ErrorKind::Vetoed,
            Self::RowRemoved => ErrorKind::NotFound,
            Self::MalformedScope(_) => ErrorKind::InvalidConfig,
            Self::HeldUp { .. } => ErrorKind::Timeout,
            Self::WriteDropped => ErrorKind::RolledBack,
            _ => ErrorKind::InvalidQuery,
        }
    }

    fn hint(&self) -> Option<&'static str> {
        matches!(self, Self::HeldUp { .. }).then_some(
            "such a call may hold a savepoint until its future is done: \
             keep polling it, and in a listener, use the client that the listener is given",
        )
    }
}
