//! What a command tells its caller.

use std::time::Duration;

use super::finding::Finding;

/// What a command did.
#[derive(Debug, Clone, Default)]
pub struct Report {
    pub(crate) steps: Vec<Step>,
    pub(crate) batch: Option<u32>,
    pub(crate) warnings: Vec<String>,
}

impl Report {
    /// Each thing that was done, in order. Empty if there was nothing to do.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// The number of the batch that was applied, if one was.
    pub fn batch(&self) -> Option<u32> {
        self.batch
    }

    /// What did not stop the command, and deserves a look.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// One thing that a command did.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Step {
    pub(crate) name: String,
    pub(crate) action: Action,
    pub(crate) duration: Duration,
}

impl Step {
    /// The name of the migration, or of the database.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What was done to it.
    pub fn action(&self) -> Action {
        self.action
    }

    /// How long it ran. Zero where nothing ran.
    pub fn duration(&self) -> Duration {
        self.duration
    }
}

/// What a [`Step`] did.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// Its `up` ran.
    Applied,
    /// Its `down` ran.
    Reverted,
    /// Its `up` would run, were this no dry run.
    Planned,
    /// It was written into the history as applied, without running.
    Recorded,
    /// Its edited file was accepted.
    Accepted,
    /// It was taken out of the history, without running.
    Forgotten,
    /// The database was created.
    CreatedDatabase,
    /// The database was dropped.
    DroppedDatabase,
    /// It was tried in a scratch database, and no fault was found.
    Verified,
    /// Its `down` would run, were this no dry run.
    PlannedRevert,
}

/// What [`Migrator::on_progress`](crate::migrate::Migrator::on_progress) is told, as it happens.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// Another runner holds the lock. The text says who.
    Waiting(&'a str),
    /// A migration is about to be applied or reverted. Its duration is still zero.
    Started(&'a Step),
    /// A step is done.
    Finished(&'a Step),
    /// One of the report's warnings.
    Warning(&'a str),
    /// The server does not take connections yet, and is being waited for. The text says why.
    Connecting(&'a str),
    /// A step is still at work. This comes twice a second.
    Running(&'a Running),
    /// A step waits for another session's lock. The text says whose.
    Blocked(&'a str),
    /// A step has given up its wait for a table lock, and starts again after this pause.
    Retrying(Duration),
    /// `verify` tries the steps on this version of PostgreSQL.
    Server(&'a str),
    /// `verify` has found a fault. Its error lists them all again.
    Found(&'a Finding),
}

/// How far a step has got.
#[derive(Debug, Clone)]
pub struct Running {
    pub(crate) name: String,
    pub(crate) elapsed: Duration,
    /// Those that are done, and all.
    pub(crate) bytes: Option<(usize, usize)>,
}

impl Running {
    /// The name of the migration.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How long it has been at work.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// How many bytes of its file it has got through. `None` for a step in Rust.
    pub fn bytes_done(&self) -> Option<usize> {
        Some(self.bytes?.0)
    }

    /// The size of its file's text in bytes. `None` for a step in Rust.
    pub fn bytes_total(&self) -> Option<usize> {
        Some(self.bytes?.1)
    }
}
