//! Why a run does not start, besides the server's errors.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum RunFault<'a> {
    #[error("the current version `{current}` is no version: write one like `1.2`")]
    MalformedCurrentVersion { current: &'a str },
    #[error("it does not answer")]
    NoAnswer,
}

impl Fault for RunFault<'_> {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::MalformedCurrentVersion { .. } => ErrorKind::Migration,
            Self::NoAnswer => ErrorKind::Unreachable,
        }
    }
}
