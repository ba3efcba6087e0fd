//! What can go wrong at a pool's handles.

use std::time::Duration;

use deadpool_postgres::PoolError;

use super::status::PoolStatus;
use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum PoolFault {
    #[error("no connection opened within {0:.0?}: its login is still under way")]
    SlowLogin(Duration),
    #[error(
        "no connection came free within {waited:.0?}: the pool's size is {}, \
         with {} in use and {} more callers waiting",
        status.max(),
        status.open() - status.idle(),
        status.waiting()
    )]
    Exhausted { waited: Duration, status: PoolStatus },
    #[error("no connection came free within {waited:.0?}, and the server takes no more: {refusal}")]
    Refused { waited: Duration, refusal: String },
    #[error(
        "a COPY is under way on this connection: let it finish, and feed it from another connection"
    )]
    CopyUnderWay,
    #[error("`listen` was given no channels: name at least one")]
    NoChannels,
    #[error("the future of a commit was dropped")]
    CommitDropped,
    #[error("`LISTEN` got no answer within {0:?}")]
    ListenUnanswered(Duration),
    #[error("the program's pool gave no connection: {0}")]
    NotLent(#[source] PoolError),
    #[error(
        "a `Transaction` could outlive the borrowed client, so there is no `begin` on one: use \
         `transaction`, and have any wrapper around the client pass on its `capabilities`"
    )]
    BeginOnBorrowed,
    #[error(
        "the program's pool, whose size is {size}, gave no connection that answered within {waited:.1?}"
    )]
    NotLentInTime { waited: Duration, size: usize },
    #[error(
        "`on_connect` cannot run on deadpool's connections: remove it, and use deadpool's `post_create`"
    )]
    SetupOnDeadpool,
    #[error(
        "{0} cannot carry the settings of `with_setting`, which last for one transaction: use a \
         handle without them, and for a whole session, `Config::setting` or deadpool's own configuration"
    )]
    CannotCarrySettings(&'static str),
}

impl Fault for PoolFault {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::SlowLogin(_)
            | Self::Exhausted { .. }
            | Self::Refused { .. }
            | Self::ListenUnanswered(_) => ErrorKind::Timeout,
            Self::CopyUnderWay
            | Self::NoChannels
            | Self::BeginOnBorrowed
            | Self::CannotCarrySettings(_) => ErrorKind::InvalidQuery,
            Self::NotLent(PoolError::Timeout(_)) | Self::NotLentInTime { .. } => ErrorKind::Timeout,
            Self::CommitDropped => ErrorKind::CommitUnknown,
            Self::NotLent(PoolError::Closed) => ErrorKind::Closed,
            Self::NotLent(PoolError::NoRuntimeSpecified) | Self::SetupOnDeadpool => {
                ErrorKind::InvalidConfig
            }
            Self::NotLent(_) => ErrorKind::Rejected,
        }
    }

    fn hint(&self) -> Option<&'static str> {
        match self {
            Self::SlowLogin(_) => {
                Some("check that the server can be reached; a login that finishes joins the pool")
            }
            Self::Exhausted { .. } => Some(
                "inside a transaction, use its handle and not the pool; otherwise raise `max_connections`",
            ),
            Self::NotLentInTime { .. } => Some(
                "all are in use, or one still runs what the program left on it: inside a transaction, \
                 use its handle and not the pool; otherwise raise deadpool's `max_size`",
            ),
            _ => None,
        }
    }
}
