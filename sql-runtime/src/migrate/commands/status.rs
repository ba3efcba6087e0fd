//! `status` and `health`.

use crate::client::Client;
use crate::error::{Error, ErrorKind, Result};
use crate::migrate::adopt::guard::refuse_foreign;
use crate::migrate::folder::migration::Migration;
use crate::migrate::history::entry::State;
use crate::migrate::history::lock;
use crate::migrate::history::survey::Status;
use crate::migrate::history::table::History;
use crate::migrate::run::database::{advise, is_missing};
use crate::migrate::run::migrator::Migrator;

/// The answer of [`Migrator::health`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Health {
    /// Nothing is pending up to the current version. The database may have newer steps.
    Ok,
    /// The database, its history table or its `init` is missing.
    NotInitialised,
    /// A step is pending, or a repeatable file has changed.
    NeedsMigration,
    /// The history does not fit the files. The error is the one that `latest` would give.
    Inconsistent(Error),
    /// A runner is at work. The text says who.
    Locked(String),
    /// No connection could be made.
    Unreachable(Error),
}

impl Migrator {
    /// Where each migration stands. It writes nothing, and does not wait for a runner.
    ///
    /// ```
    /// # use sqltag::migrate::{Migrations, Migrator, State};
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// let migrations = Migrations::from_files([("1_urls.sql", "CREATE TABLE urls (url text)")])?;
    /// let status = Migrator::new(pool, migrations).status().await?;
    /// assert_eq!(status.entries()[0].state(), State::Pending);
    /// # Ok(()) }
    /// ```
    pub async fn status(&self) -> Result<Status> {
        self.wait_for_server().await?;
        let history = History::read(&self.pool, &self.table, self.steps())
            .await
            .map_err(|error| advise(error.without_location()))?;
        let mut status = self.survey(&history);
        let checks = [
            self.migrations.check_has_steps().map(|()| None),
            self.refuse_behind(&history).map(|()| None),
            refuse_foreign(&self.pool, &history, &self.migrations).await,
        ];
        for check in checks {
            status.warnings.extend(check.unwrap_or_else(|error| Some(error.message().into())));
        }
        Ok(status)
    }

    /// Whether the database is ready for this program. It writes nothing, and does not wait for a
    /// runner.
    pub async fn health(&self) -> Result<Health> {
        match self.examine().await {
            Err(error) if is_missing(&error) => Ok(Health::NotInitialised),
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::Unreachable | ErrorKind::Rejected | ErrorKind::ConnectionLost
                ) =>
            {
                Ok(Health::Unreachable(error.without_location()))
            }
            result => result.map_err(advise),
        }
    }

    async fn examine(&self) -> Result<Health> {
        let due = &self.steps()[..self.allowed_steps()?];
        self.wait_for_server().await?;
        if let Some(holder) = lock::holder(&self.pool).await? {
            return Ok(Health::Locked(holder));
        }
        let history = History::read(&self.pool, &self.table, self.steps()).await?;
        Ok(match self.check_history(&self.pool, &history).await {
            Err(error) if error.kind() == ErrorKind::Migration => Health::Inconsistent(error),
            Err(error) => return Err(error),
            Ok(_) if !history.exists || self.lacks_init(&history) => Health::NotInitialised,
            Ok(_) if due.iter().any(|step| history.row(step).is_none()) => Health::NeedsMigration,
            Ok(_) if !self.due_repeatables(&history).is_empty() => Health::NeedsMigration,
            Ok(_) => Health::Ok,
        })
    }

    /// Fails unless it is safe to apply more. Returns warnings if that is in doubt.
    pub(crate) async fn check_history(
        &self,
        db: &dyn Client,
        history: &History,
    ) -> Result<Vec<String>> {
        self.migrations.check_has_steps()?;
        self.refuse_behind(history)?;
        let status = self.survey(history);
        status.refuse(|entry| {
            !entry.is_newer && !matches!(entry.state, State::Applied | State::Pending)
        })?;
        let foreign = refuse_foreign(db, history, &self.migrations).await?;
        Ok([foreign, status.newer_warning(), history.warning.clone()]
            .into_iter()
            .flatten()
            .collect())
    }

    /// None for an older build, which would put its views in place of a newer one's.
    pub(crate) fn due_repeatables(&self, history: &History) -> Vec<&Migration> {
        let due: Vec<_> = self.repeatables().iter().filter(|file| !history.has_run(file)).collect();
        if due.is_empty() || self.survey(history).has_newer() { Vec::new() } else { due }
    }

    pub(crate) fn survey(&self, history: &History) -> Status {
        Status::of(&self.migrations, history)
    }
}
