//! The arguments of the commands.

/// How [`latest_with`](crate::migrate::Migrator::latest_with) runs.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct LatestOptions {
    pub(crate) to: Option<String>,
    pub(crate) init: bool,
    pub(crate) force: bool,
    pub(crate) dry_run: bool,
    pub(crate) atomic: bool,
}

impl LatestOptions {
    /// Everything that is pending, up to the current version.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops after the migration of this name or version, or after this release.
    pub fn to(self, target: impl Into<String>) -> Self {
        Self { to: Some(target.into()), ..self }
    }

    /// Runs [`init`](crate::migrate::Migrator::init) first, if the database is missing or new.
    pub fn init(self, init: bool) -> Self {
        Self { init, ..self }
    }

    /// Goes past the [current version](crate::migrate::Migrator::current_version).
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Reports what would run, and writes nothing.
    pub fn dry_run(self, dry_run: bool) -> Self {
        Self { dry_run, ..self }
    }

    /// Undoes the whole run if a step fails: by one transaction, or by the `down` files where a
    /// step runs outside one.
    pub fn atomic(self, atomic: bool) -> Self {
        Self { atomic, ..self }
    }
}

/// Which scripts [`init_with`](crate::migrate::Migrator::init_with) runs. A later `init` runs the rest.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct InitOptions {
    pub(crate) only: Vec<String>,
    pub(crate) skip: Vec<String>,
}

impl InitOptions {
    /// Every script.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs this script, and none that is not named so.
    pub fn only(mut self, name: impl Into<String>) -> Self {
        self.only.push(name.into());
        self
    }

    /// Leaves this script out.
    pub fn skip(mut self, name: impl Into<String>) -> Self {
        self.skip.push(name.into());
        self
    }
}

/// How far [`rollback`](crate::migrate::Migrator::rollback) goes.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rollback {
    /// The steps of the last run.
    #[default]
    LastBatch,
    /// Every step.
    All,
    /// Every step after this name, version or release, which itself stays.
    To(String),
}

/// What [`repair`](crate::migrate::Migrator::repair) changes in the history. It never runs a migration.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repair {
    /// Accepts every edited file, and forgets every missing one. A step in Rust is no file, and
    /// one with both a new description and a new text is accepted only by name.
    #[default]
    All,
    /// Does that for one migration, or ends the warning that both halves of its file ran.
    One(String),
    /// Records a half-run migration as applied, once you have finished it by hand.
    AsApplied(String),
    /// Records a half-run migration as pending, once you have undone it by hand.
    AsPending(String),
}

/// How [`verify_with`](crate::migrate::Migrator::verify_with) runs.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct VerifyOptions {
    pub(crate) throwaway_server: bool,
    pub(crate) since: Option<String>,
    pub(crate) only: Option<Vec<String>>,
}

impl VerifyOptions {
    /// For a server that is in use.
    pub fn new() -> Self {
        Self::default()
    }

    /// Says that nobody else uses the server, so steps may change it as a whole. Roles then count
    /// as a part of the schema. **Every role that is made meanwhile is dropped.**
    pub fn throwaway_server(self, throwaway_server: bool) -> Self {
        Self { throwaway_server, ..self }
    }

    /// Tries only the steps after this name, version or release. The earlier ones are just applied.
    pub fn since(self, target: impl Into<String>) -> Self {
        Self { since: Some(target.into()), ..self }
    }

    /// Tries only the steps of these names. The others are just applied.
    pub fn only(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { only: Some(names.into_iter().map(Into::into).collect()), ..self }
    }
}
