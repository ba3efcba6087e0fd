//! Why a run does not start, besides the server's errors.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum RunFault<'a> {
    #[error("the current version `{current}` is no version: write one like `1.2`")]
    MalformedCurrentVersion { current: &'a str },
    #[error(
        "the name `{name}` leads to the database `{reached}`, so nothing was dropped: connect to \
         the server directly, and not through a pooler"
    )]
    OtherDatabase { name: &'a str, reached: String },
    #[error("it does not answer")]
    NoAnswer,
}

impl Fault for RunFault<'_> {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::MalformedCurrentVersion { .. } | Self::OtherDatabase { .. } => {
                ErrorKind::Migration
            }
            Self::NoAnswer => ErrorKind::Unreachable,
        }
    }
}
