//! Why another tool's history cannot be taken over, or keeps steps from running.

use sqltag_syntax::TOOL_FILE;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum AdoptFault<'a> {
    #[error("no migration has the version `{version}` that the database is at: add its file")]
    UnknownVersion { version: &'a str },
    #[error("the applied `{name}` may be `{one}` or `{other}`: give one another version")]
    AmbiguousStep { name: &'a str, one: &'a str, other: &'a str },
    #[error(
        "{tool} has applied `{name}`, which has no file. `{step}` may be that step, and would run \
         again: if it is, name it as it was then, and else add an empty file for `{stem}`"
    )]
    Suspect { step: &'a str, name: &'a str, tool: &'a str, stem: &'a str },
    #[error(
        "`{step}` is no file of {tool}, and sorts among those that it has applied: if it has not \
         run, give it a later version, and else a name that {tool} reads"
    )]
    UnreadName { step: &'a str, tool: &'a str },
    #[error(
        "`{second}` would run before `{first}`, which {tool} runs first: write `{tool}` into a \
         file `{TOOL_FILE}` among the migrations, so that they keep its order"
    )]
    OtherOrder { tool: &'a str, first: &'a str, second: &'a str },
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
