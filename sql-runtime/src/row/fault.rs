//! Why a column cannot be read.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum ReadFault<'a> {
    #[error("there is no column `{name}`: {listing}")]
    NoName { name: &'a str, listing: String },
    #[error("there is no column at position {position}: {listing}")]
    NoPosition { position: usize, listing: String },
    #[error("several columns are named `{name}`: give them different names with `AS`")]
    Ambiguous { name: &'a str },
    #[error("{read}: it is NULL; read it as `Option<{}>`", .read.rust)]
    Null { read: FailedRead<'a> },
    #[error("{read}: change the Rust type, or cast the column in the query")]
    WrongType { read: FailedRead<'a> },
    #[error("{read}: its value does not fit; read it as a wider type")]
    DoesNotFit { read: FailedRead<'a> },
    /// In the words of the Rust type, or of the value.
    #[error("{read}: {why}")]
    Refused { read: FailedRead<'a>, why: String },
}

impl Fault for ReadFault<'_> {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Conversion
    }
}

#[derive(Debug, thiserror::Error)]
#[error("cannot read column `{column}` ({sql}) as `{rust}`")]
pub(super) struct FailedRead<'a> {
    pub(super) column: &'a str,
    pub(super) sql: String,
    pub(super) rust: String,
}
