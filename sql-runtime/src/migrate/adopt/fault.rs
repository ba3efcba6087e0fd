//! Why another tool's history cannot be taken over, or keeps steps from running.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum AdoptFault<'a> {
    #[error("`{twin}` and `{name}` in `{table}` have the same version: renumber one there")]
    SameVersion { twin: &'a str, name: &'a str, table: &'a str },
    #[error("no migration has the version `{version}` that the database is at: add its file")]
    UnknownVersion { version: &'a str },
    #[error("the applied `{name}` may be `{one}` or `{other}`: give one another version")]
    AmbiguousStep { name: &'a str, one: &'a str, other: &'a str },
    #[error(
        "`{step}` looks like the applied `{name}` under another version, and would run again: \
         give it the version {digits}, or add an empty `{stem}.sql` if they differ"
    )]
    Renumbered { step: &'a str, name: &'a str, digits: String, stem: &'a str },
    #[error(
        "`{table}` holds another tool's history, that of {tool}: run `adopt` to take it over, so \
         that nothing runs twice. If it is about other migrations than these, run `baseline none`"
    )]
    NotAdopted { table: &'a str, tool: &'a str },
    #[error(
        "{tool} has applied {late} since its history was adopted: stop using it, and run `adopt` \
         again. If that is not so, drop or rename `{table}`"
    )]
    LateSteps { tool: &'a str, late: String, table: &'a str },
}

impl Fault for AdoptFault<'_> {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Migration
    }
}
