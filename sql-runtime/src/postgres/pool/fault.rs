//! What can go wrong at a pool's handles.

use std::time::Duration;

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
    #[error(
        "a COPY is under way on this connection: let it finish, and feed it from another connection"
    )]
    CopyUnderWay,
    #[error("`LISTEN` got no answer within {0:?}")]
    ListenUnanswered(Duration),
}

impl Fault for PoolFault {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::SlowLogin(_) | Self::Exhausted { .. } | Self::ListenUnanswered(_) => {
                ErrorKind::Timeout
            }
            Self::CopyUnderWay => ErrorKind::InvalidQuery,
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
            _ => None,
        }
    }
}
