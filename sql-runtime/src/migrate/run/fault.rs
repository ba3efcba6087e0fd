//! Why a run does not start or go on, besides the server's errors.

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
    #[error(
        "the index {indexes} is invalid, since its build failed: mend the cause, and run \
         `DROP INDEX {indexes}` so that it can be built again"
    )]
    InvalidIndex { indexes: String },
    #[error("it does not answer")]
    NoAnswer,
}

impl Fault for RunFault<'_> {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NoAnswer => ErrorKind::Unreachable,
            _ => ErrorKind::Migration,
        }
    }
}
