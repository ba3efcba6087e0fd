//! What can go wrong in a COPY, besides the server's errors.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum CopyFault<'a> {
    #[error("this method runs one `{form}` statement and nothing else")]
    OtherStatement { form: &'a str },
    #[error("COPY takes no bound values: splice constants with `fragment::literal`")]
    BoundValues,
    #[error("`copy_in` into `{table}` was given a row with no columns: use `insert_many`")]
    NoColumns { table: &'a str },
    #[error("cannot copy column `{name}`: {why}")]
    UnfitValue { name: &'a str, why: &'a str },
    #[error("a COPY was stopped, since its future was dropped")]
    Dropped,
    #[error("the server sent an error during the COPY")]
    CutShort,
    #[error("cannot read the data to copy")]
    Read,
    #[error("cannot write the copied data")]
    Write,
}

impl Fault for CopyFault<'_> {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Dropped => ErrorKind::Closed,
            Self::CutShort => ErrorKind::Database,
            Self::Read | Self::Write => ErrorKind::Io,
            _ => ErrorKind::InvalidQuery,
        }
    }
}
