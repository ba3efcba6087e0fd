//! What the messages share.

use crate::error::{Error, ErrorKind};

pub(crate) fn refusal(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Migration, message)
}

/// Names as a message lists them.
pub(crate) fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}
