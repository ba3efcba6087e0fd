//! What fails in a mock without the test's having said so.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum MockFault {
    #[error("cannot read the data to copy")]
    ReadFailed,
    #[error("cannot write the copied data")]
    WriteFailed,
    #[error("the transaction can only be rolled back, because of an earlier error: {0}")]
    RolledBack(String),
}

impl Fault for MockFault {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::ReadFailed | Self::WriteFailed => ErrorKind::Io,
            Self::RolledBack(_) => ErrorKind::RolledBack,
        }
    }
}
