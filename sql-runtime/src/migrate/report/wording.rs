//! What the messages share.

use crate::error::Error;

/// Names as a message lists them. Of a long list, it gives the start and the end.
pub(crate) fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_SHOWN: usize = 10;
    let mut names: Vec<_> = names.into_iter().map(|name| format!("`{name}`")).collect();
    if names.len() > MOST_SHOWN + 1 {
        let left_out = format!("{} more", names.len() - MOST_SHOWN);
        names.splice(MOST_SHOWN - 1..names.len() - 1, [left_out]);
    }
    names.join(", ")
}

/// Drops the call site of one of our own queries, and keeps that of a step in Rust.
pub(crate) fn without_own_source(error: Error) -> Error {
    let own_folder = file!().rsplit_once("report").map_or(file!(), |(folder, _)| folder);
    match error.location() {
        Some(location) if location.file().starts_with(own_folder) => error.without_location(),
        _ => error,
    }
}

/// Says what to grant, if that is what the error is about.
pub(crate) fn with_grant(error: Error, grant: impl FnOnce() -> String) -> Error {
    if error.code() == Some(tokio_postgres::error::SqlState::INSUFFICIENT_PRIVILEGE.code()) {
        error.with_hint(format!("have the owner or a superuser run `{}`", grant()))
    } else {
        error
    }
}
