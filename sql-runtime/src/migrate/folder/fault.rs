//! Why a folder, or a file in it, cannot be taken for migrations.

use std::path::Path;

use sqltag_syntax::{SyntaxError, TOOL_FILE};

use crate::error::{ErrorKind, Fault};

/// About the files, their names and their places.
#[derive(Debug, thiserror::Error)]
pub(super) enum FolderFault<'a> {
    #[error("cannot read the migrations at `{}`", .path.display())]
    ReadFailed { path: &'a Path },
    #[error("cannot write `{}`", .path.display())]
    WriteFailed { path: &'a Path },
    #[error(
        "a migration's name is made of letters, digits, spaces, `-` and `_`, as in `add_users`"
    )]
    InvalidName,
    #[error("{path}:{why}")]
    NotText { path: &'a str, why: String },
    #[error("`{name}` starts with no version: name it like `3_name` or `1.2/3_name`")]
    UnversionedStep { name: &'a str },
    #[error("{path} names `{name}`: write one of {tools}")]
    UnknownTool { path: &'a str, name: &'a str, tools: String },
    #[error(
        "`{twin}` and `{step}` have the same version: give one a later version. If they come from \
         a tool that tells them apart, such as knex, name that tool in a file `{TOOL_FILE}`"
    )]
    SameVersion { twin: &'a str, step: &'a str },
    #[error(
        "the folder has no migration, only {files}{}: write SQL files that are named like \
         `1_name.sql`, or name another folder",
        if *has_more { " and more" } else { "" }
    )]
    NoMigration { files: String, has_more: bool },
    #[error("`{first}` and `{path}` name different last steps: keep one `-- last-step` line")]
    DifferentLastSteps { first: &'a str, path: &'a str },
    #[error(
        "{path} covers `{name}`, which has no file, and `{step}` has its version, text or \
         description: if that step was renamed, give it its name back. Else make `{step}` \
         differ, or restore the deleted file and run `dump` before you delete it again"
    )]
    CoveredTwin { path: &'a str, name: &'a str, step: &'a str },
    #[error("`{name}` cannot run, since its file is deleted: restore it")]
    Squashed { name: &'a str },
    #[error("`{target}` may be `{one}` or `{other}`: give the whole name")]
    AmbiguousTarget { target: &'a str, one: &'a str, other: &'a str },
    #[error("no migration has the name or version `{target}`: `status` lists them")]
    UnknownTarget { target: &'a str },
    #[error("`{path}` is in no release: put it in a folder that is named like `1.0` or `2.10.3`")]
    NoRelease { path: String },
    #[error(
        "{files} undoes no `V` file: add that file, or if this is a step of refinery, start its \
         name with `V`"
    )]
    UndoWithoutStep { files: String },
    #[error(
        "no version starts the name of {files}: name it like `1_name.sql`, or move it away. If it \
         comes from a tool that needs none, such as knex, name that tool in a file `{TOOL_FILE}`"
    )]
    UnversionedFiles { files: String },
    #[error(
        "`{path}` is no hook: name it `before.sql`, `before_each.sql`, `after_each.sql`, \
         `after.sql` or `shutdown.sql`, in `hooks/`, `hooks/init/` or `hooks/migrate/`"
    )]
    UnknownHook { path: String },
    #[error("{files} {why}")]
    UnsupportedKind { files: String, why: FlywayFault },
    #[error("{files} has no `up` file of the same name: add one, or remove it")]
    DownWithoutUp { files: String },
    #[error("`{path}` would be a way down, and a repeatable file has none: remove it")]
    RepeatableDown { path: String },
    #[error("{files} have the same version or name: keep one")]
    TwinFiles { files: String },
    /// In the parser's words.
    #[error("{path}: {why}")]
    MalformedToml { path: &'a str, why: &'a str },
    #[error("{path}: `run_in_transaction` must be true or false")]
    NotABoolean { path: &'a str },
    #[error(
        "{path}:{line}: only `executeInTransaction` and `placeholderReplacement` are supported, \
         as true or false: remove this line"
    )]
    UnsupportedOption { path: &'a str, line: usize },
}

impl Fault for FolderFault<'_> {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::ReadFailed { .. } | Self::WriteFailed { .. } => ErrorKind::Io,
            _ => ErrorKind::Migration,
        }
    }
}

/// About a place in one file.
#[derive(Debug, thiserror::Error)]
pub(super) enum ScriptFault<'a> {
    #[error(transparent)]
    Malformed(SyntaxError),
    #[error("SQL cannot hold a NUL character: remove it")]
    NulCharacter,
    #[error(
        "`{command}` is a command of psql, which the server does not know: remove it, and dump \
         without `--create`"
    )]
    PsqlConnect { command: &'a str },
    #[error("`{command}` is a command of psql, which the server does not know: write it in SQL")]
    PsqlCommand { command: &'a str },
    #[error("the file has markers of both {one} and {other}: keep those of one tool")]
    MixedMarkers { one: &'a str, other: &'a str },
    #[error("no `StatementBegin` comes before this line: add one, or remove it")]
    BlockNotBegun,
    #[error("this block has no end: add a `StatementEnd` before the next marker")]
    BlockNotEnded,
    #[error("this direction has begun before: make the rest a migration of its own")]
    RepeatedDirection,
    #[error(
        "this line may start the way down, or be a remark: reword it, or put the lines \
         `-- Up Migration` and `-- Down Migration` above the two parts"
    )]
    DoubtfulDown,
    #[error("{tool} starts the way up with `{line}`: add that line")]
    NoUpMarker { tool: &'a str, line: &'a str },
    #[error("this SQL is in neither direction: move it into one")]
    StraySql,
    #[error(
        "this line seems to start the way down, which would run right behind the way up: move \
         that part to a `.down.sql` file, or if this is a remark, reword it"
    )]
    UnmarkedDown,
    #[error("`{up_path}` holds a way down too: keep one")]
    TwoWaysDown { up_path: &'a str },
    #[error("this `down` file holds both directions: keep only the way down")]
    UpInDownFile,
    #[error("tern's templates are not supported: write out what this one stands for")]
    TernTemplate,
}

impl Fault for ScriptFault<'_> {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Migration
    }
}

/// Why a comment of another tool cannot be honoured.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum MarkerFault {
    #[error("this is no directive of {tool}: write {known}, or reword the comment")]
    UnknownDirective { tool: &'static str, known: &'static str },
    #[error(
        "goose's `ENVSUB` is not supported: write the values into the file, and remove this line"
    )]
    EnvSub,
}

impl Fault for MarkerFault {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Migration
    }
}

/// Flyway's other kinds of file. Each message follows the file's name.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FlywayFault {
    #[error("is a callback of Flyway: move its SQL to a file of `hooks/`, such as `after.sql`")]
    Callback,
    #[error("is a baseline migration of Flyway, which is not supported: move it to `init/`")]
    Baseline,
}
