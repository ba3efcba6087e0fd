//! Waits for, creates and drops the database itself.

use std::time::{Duration, Instant};

use super::fault::RunFault;
use super::log::Log;
use super::migrator::Migrator;
use crate::client::Client;
use crate::error::{Error, ErrorKind, Fault, Result};
use crate::fragment::ident;
use crate::migrate::report::outcome::{Action, Progress, Report};
use crate::migrate::report::wording::{with_grant, without_own_source};
use crate::postgres::Pool;
use crate::task::{sleep, timeout};
use crate::{SqlQuery, sql};

pub(crate) fn is_missing(error: &Error) -> bool {
    error.code() == Some("3D000")
}

pub(crate) fn advise(error: Error) -> Error {
    if is_missing(&error) {
        error.with_hint("`init` creates the database, and so does `latest --init`")
    } else {
        without_own_source(error)
    }
}

impl Migrator {
    /// **Drops the database**, ending every session in it. A missing database is no error.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Migration`] if its name is a pooler's alias for another database.
    pub async fn reset(&self) -> Result<Report> {
        let (name, mut log) = (self.pool.config().database_name(), Log::new(self));
        self.wait_for_server().await?;
        if !self.reaches_its_database().await? {
            return Ok(log.report);
        }
        match self
            .execute_on_maintenance_db(sql!("DROP DATABASE {..ident(name)} WITH (FORCE)"))
            .await
        {
            Err(error) if is_missing(&error) => {}
            result => result.map(|_| log.note(name, Action::DroppedDatabase))?,
        }
        Ok(log.report)
    }

    /// Whether the pool's database exists. Fails if the pool leads to another database, as a
    /// pooler's alias does, or if that cannot be ruled out.
    async fn reaches_its_database(&self) -> Result<bool> {
        let config = self.pool.config();
        let name = config.database_name();
        self.pool.check_can_log_in()?;
        let pool = Pool::new(config.clone().min_connections(0));
        let other = pool.other_database().await;
        pool.close().await;
        match other {
            Ok(None) => Ok(true),
            Ok(Some(reached)) => Err(RunFault::OtherDatabase { name, reached }.into_error()),
            // The database refuses this role, or all connections. It can still be dropped.
            Err(error) if matches!(error.code(), Some("28000" | "42501" | "53300" | "55000")) => {
                Ok(true)
            }
            Err(error) => {
                let listed =
                    sql!("SELECT FROM pg_catalog.pg_database WHERE datname = {name}::text::name");
                if self.execute_on_maintenance_db(listed).await? == 0 {
                    Ok(false)
                } else {
                    Err(error)
                }
            }
        }
    }

    /// Retries until the server answers. Fails only if it is still unreachable when `wait` has
    /// passed.
    pub(crate) async fn wait_for_server(&self) -> Result<()> {
        if self.wait.is_zero() {
            return Ok(());
        }
        let (started, mut last) = (Instant::now(), None);
        let is_away = |error: &Error| {
            matches!(
                error.kind(),
                ErrorKind::Unreachable | ErrorKind::ConnectionLost | ErrorKind::Timeout
            )
        };
        while let Some(left) = self.wait.checked_sub(started.elapsed()) {
            match timeout(left, self.pool.ping()).await {
                Ok(Err(error)) if is_away(&error) => {
                    if last.is_none() {
                        self.tell(Progress::Connecting(error.message()));
                    }
                    last = Some(error.without_location());
                }
                Ok(_) => return Ok(()),
                Err(_) => break,
            }
            sleep(left.min(Duration::from_millis(200))).await;
        }
        let error = last.unwrap_or_else(|| RunFault::NoAnswer.into_error());
        Err(error.context(format_args!("the database is still not ready after {:?}", self.wait)))
    }

    pub(crate) async fn create_database(&self, log: &mut Log<'_>) -> Result<()> {
        self.wait_for_server().await?;
        let name = self.pool.config().database_name();
        match self.pool.ping().await {
            Err(error) if is_missing(&error) => {}
            result => return result.map_err(without_own_source),
        }
        match self.execute_on_maintenance_db(sql!("CREATE DATABASE {..ident(name)}")).await {
            // Another runner was quicker.
            Err(error) if matches!(error.code(), Some("42P04" | "23505")) => Ok(()),
            Err(error) => Err(self.with_right_to_create(error)),
            Ok(_) => {
                log.note(name, Action::CreatedDatabase);
                Ok(())
            }
        }
    }

    pub(crate) fn with_right_to_create(&self, error: Error) -> Error {
        let role = ident(&self.pool.config().server.user);
        with_grant(error, || format!("ALTER ROLE {} CREATEDB", role.text()))
    }

    /// Runs a statement from another database of the same server, and returns its count of rows.
    pub(crate) async fn execute_on_maintenance_db(&self, statement: SqlQuery) -> Result<u64> {
        self.pool.check_can_log_in()?;
        let config = self.pool.config();
        let connect = |database| Pool::new(config.clone().database(database).min_connections(0));
        let mut pool = connect("postgres");
        if config.database_name() == "postgres"
            || pool.ping().await.is_err_and(|error| is_missing(&error))
        {
            pool = connect("template1");
        }
        let result = pool.execute(statement.timeout(Duration::MAX)).await;
        pool.close().await;
        result.map_err(Error::without_location)
    }
}
