//! Why there is no server or database for a test.

use std::ffi::OsStr;
use std::io;

use tokio::task::JoinError;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum TestFault<'a> {
    #[error(
        "SQLTAG_PG_BIN is {}, which has no `initdb`, `pg_ctl` and `postgres` of PostgreSQL \
         {oldest} or later that run here: name the folder that has them, or unset it",
        .folder.display()
    )]
    UnusableBinaries { folder: &'a OsStr, oldest: u32 },
    #[error(
        "no PostgreSQL is installed, and none could be fetched ({why}): install PostgreSQL 14 or \
         later (`apt install postgresql`, `dnf install postgresql-server`, \
         `brew install postgresql`), or npm or pip; or set SQLTAG_PG_BIN or SQLTAG_TEST_URL"
    )]
    NotInstalled { why: io::Error },
    #[error("the system has no randomness: {0}")]
    NoRandomness(getrandom::Error),
    #[error(transparent)]
    TaskFailed(JoinError),
    #[error("cannot start a test server")]
    StartFailed,
    #[error("cannot control the test server")]
    OrderFailed,
    #[error(
        "at SQLTAG_TEST_URL, the name of a new database leads to `{reached}`: connect to the server \
         directly, and not through a pooler"
    )]
    OtherDatabase { reached: String },
    #[error("cannot write {name}: name a file in the server's data folder, without `..`")]
    OutsideDataFolder { name: &'a str },
    #[error("cannot write {name}")]
    WriteFailed { name: &'a str },
}

impl Fault for TestFault<'_> {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Io
    }
}

/// Why the pinned build is not there. Each travels in an `io::Error`.
#[derive(Debug, thiserror::Error)]
pub(super) enum FetchFault {
    #[error("there is no pinned build for this system")]
    NoBuild,
    #[error("there is no home folder")]
    NoHome,
    #[error("{}", .failures.join("; "))]
    AllSourcesFailed { failures: Vec<String> },
    #[error("{tool}: {why}")]
    SourceFailed { tool: &'static str, why: io::Error },
    #[error("{tool}: its build does not run here")]
    BuildDoesNotRun { tool: &'static str },
    #[error("nothing was downloaded")]
    NoDownload,
    #[error("the download has the wrong checksum")]
    WrongChecksum,
    #[error("cannot run `{program}`: {error}")]
    CannotRun { program: &'static str, error: io::Error },
    #[error("`{program}` failed: {said}")]
    ProgramFailed { program: &'static str, said: String },
}

/// Why a server does not start. Each travels in an `io::Error`.
#[derive(Debug, thiserror::Error)]
pub(super) enum LaunchFault {
    #[error("no port on 127.0.0.1 is free")]
    NoFreePort,
    #[cfg(unix)]
    #[error(
        "PostgreSQL does not run as root, and there is no user `postgres` or `nobody`: add one"
    )]
    NoUnprivilegedUser,
    #[cfg(not(unix))]
    #[error("test servers run on Linux and macOS: elsewhere, set SQLTAG_TEST_URL")]
    OtherSystem,
}
