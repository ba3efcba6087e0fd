//! What can go wrong with the library's own threads.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum TaskFault {
    #[error("cannot start the pool's thread")]
    NoThread,
    #[error("cannot run a login")]
    NoLogin,
}

impl Fault for TaskFault {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Io
    }
}
