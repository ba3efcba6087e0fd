//! Why a command is refused.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum CommandFault<'a> {
    #[error("`{name}` is applied already")]
    AlreadyApplied { name: &'a str },
    #[error("`{target}` is past the current version: raise that, or use `latest --force`")]
    PastCurrentVersion { target: &'a str },
    #[error("the database is not initialised: run `init`, or `latest --init`")]
    NotInitialised,
    #[error(
        "`init/` makes the schema of a later step, so it cannot stop earlier: leave out `--to`"
    )]
    TargetBeforeInit,
    #[error(
        "{path}: the last step `{name}` is past the current version, so `init/` would make too \
         new a schema: raise that"
    )]
    InitPastCurrentVersion { path: &'a str, name: &'a str },
    #[error(
        "the database lacks {steps}, whose files were deleted when `init/` came to cover them\
         {others}: migrate it with an older release first, or restore the files. If it has their \
         changes, record them with `baseline`"
    )]
    BehindInit { steps: String, others: &'a str },
    #[error(
        "the database may have the changes of {steps}, for which `init/` once stood: record them with \
         `baseline {last}`. If `init/` lists its steps and has these too, give each a line \
         `-- covered-step: NAME`. Give a step that is new a later version, or run it with `up NAME`"
    )]
    Unrecorded { steps: String, last: &'a str },
    #[error(
        "`{name}` was edited after {path} came to cover it, so a new database would lack the edit: run \
         `dump` again. If files are deleted, put the edit into a new step, or if it changes nothing \
         that the way up does, write `{line}` there"
    )]
    EditedSinceDump { name: &'a str, path: &'a str, line: String },
    #[error("`init/` has no script `{unknown}`: it has {known}")]
    UnknownInitScript { unknown: &'a str, known: &'a str },
    #[error("`{name}` is not applied")]
    NotApplied { name: &'a str },
    #[error("`{name}` has no file, and so no `down`: write both")]
    NoFile { name: &'a str },
    #[error(
        "`{name}` has no file since `init/` covers it, so it cannot be undone; nothing was run"
    )]
    Squashed { name: &'a str },
    #[error("nothing was run: {warning}")]
    RanBothHalves { warning: String },
    #[error("there is no `down` for {steps}: write one; nothing was run")]
    NoWayDown { steps: String },
    #[error("`{name}` is neither an edited nor a missing migration: `status` lists those")]
    NotEditedOrMissing { name: &'a str },
    #[error("`{name}` is not a half-run migration: `status` lists those")]
    NotHalfRun { name: &'a str },
    #[error("the database is empty, so there is nothing to baseline: run `latest`")]
    EmptyDatabase,
    #[error("there is no history to adopt here, but {elsewhere}")]
    HistoryElsewhere { elsewhere: String },
    #[error("there is no history to adopt: `{table}` is missing, empty, or no table of {tools}")]
    NoHistoryInTable { table: &'a str, tools: String },
    #[error(
        "there is no history to adopt: the tables of {tools} are missing or empty. Name another \
         table with `--from`; or run `latest` on a new database, and `baseline` on one built by \
         hand"
    )]
    NoHistory { tools: String },
    #[error("the migrations do not verify on PostgreSQL {server}:\n- {}", .faults.join("\n- "))]
    NotVerified { server: &'a str, faults: Vec<&'a str> },
}

impl Fault for CommandFault<'_> {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Migration
    }
}
