//! Why the history cannot be used, or does not allow a command.

use std::time::Duration;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum HistoryFault<'a> {
    #[error(
        "no schema of the search path exists and may be used: create one, grant USAGE on one, or \
         name the history table as `schema.{name}`"
    )]
    NoSchema { name: &'a str },
    #[error(
        "`{schema}.{name}` is not on the search path: name the history table with its schema, so \
         that nothing runs twice"
    )]
    OffSearchPath { schema: &'a str, name: &'a str },
    #[error("another runner got to `{name}` first, so this one has left it alone: run again")]
    Overtaken { name: &'a str },
    #[error(
        "the migration lock is still held after {limit:?}, by {holder}: let that finish, or raise \
         the lock timeout"
    )]
    LockHeld { limit: Duration, holder: String },
    #[error("{}", unsettled(.0))]
    Unsettled(Vec<EntryFault<'a>>),
}

impl Fault for HistoryFault<'_> {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::LockHeld { .. } => ErrorKind::Timeout,
            _ => ErrorKind::Migration,
        }
    }
}

/// What is wrong with one migration, and how to mend it.
#[derive(Debug, thiserror::Error)]
pub(super) enum EntryFault<'a> {
    #[error(
        "version {version} was applied as `{old}`, so `{name}` has never run: restore `{old}` and \
         renumber `{name}`. If they are one step, `repair {name}` accepts it and runs nothing"
    )]
    Replaced { version: String, old: &'a str, name: &'a str },
    #[error(
        "`{name}` was edited after it was applied: restore it, or accept it with `repair {name}`, \
         which runs nothing"
    )]
    Edited { name: &'a str },
    #[error(
        "`{name}` is applied, and is written in Rust: migrate from the program that has it, or if \
         it is gone for good, forget it with `repair {name}`"
    )]
    MissingRust { name: &'a str },
    #[error(
        "`{name}` is applied, and is newer than these files: undo it from the release that has it"
    )]
    Newer { name: &'a str },
    #[error(
        "`{name}` is applied, and its file is missing: restore it, or forget it with \
         `repair {name}`, after which it runs again if its file comes back"
    )]
    MissingFile { name: &'a str },
    #[error("`{name}` is half-run: {}", half_run_hint(.name, *.is_down))]
    HalfRun { name: &'a str, is_down: bool },
}

/// A line for each. Files that do not fit the history at all may be another program's.
fn unsettled(faults: &[EntryFault<'_>]) -> String {
    let mut lines: Vec<_> = faults.iter().map(EntryFault::to_string).collect();
    if faults.iter().any(|fault| !matches!(fault, EntryFault::HalfRun { .. })) {
        lines.push(
            "if another program migrates this database too, repair nothing: give each a history of \
             its own, with the setting `table`"
                .into(),
        );
    }
    lines.join("\n")
}

pub(crate) fn half_run_hint(name: &str, is_down: bool) -> String {
    if is_down {
        return format!(
            "finish its way down by hand and run `repair {name} --pending`, or bring back what that \
             has undone and run `repair {name} --applied`"
        );
    }
    format!(
        "finish it by hand and run `repair {name} --applied`, or undo it and run `repair {name} --pending`"
    )
}
