//! A database that is made for a trial, and dropped after it.

use std::time::Duration;

use super::fault::VerifyFault;
use super::tracker::Tracker;
use crate::client::ClientExt;
use crate::error::{Error, Fault, Result};
use crate::fragment::ident;
use crate::migrate::report::outcome::Progress;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::settings::copy_settings;
use crate::postgres::Pool;
use crate::sql;

/// It is dropped only by [`remove`](Self::remove).
pub struct Scratch {
    /// The caller's settings, for this database.
    pub(crate) migrator: Migrator,
    /// On a server that is ours alone, the roles that it had before.
    roles_before: Option<Vec<String>>,
}

impl Scratch {
    /// Creates it on the server of `migrator`.
    pub(crate) async fn create(migrator: &Migrator, owns_server: bool) -> Result<Self> {
        Self::from_template(migrator, owns_server, None).await
    }

    /// Creates a copy of it, with the settings of `migrator`.
    pub(crate) async fn copy(&mut self, migrator: &Migrator) -> Result<Self> {
        // A database cannot be copied while anyone is connected to it.
        self.migrator.pool.close().await;
        self.migrator.pool = Pool::new(self.migrator.pool.config().clone());
        let original = self.migrator.pool.config().database_name();
        Self::from_template(migrator, self.roles_before.is_some(), Some(original)).await
    }

    async fn from_template(
        migrator: &Migrator,
        owns_server: bool,
        template: Option<&str>,
    ) -> Result<Self> {
        let name = format!("sqltag_verify_{:032x}", fastrand::u128(..));
        let caller = migrator.clone();
        let mut migrator = migrator.clone().wait(Duration::ZERO).on_progress(move |progress| {
            if matches!(progress, Progress::Running(_) | Progress::Blocked(_)) {
                caller.tell(progress);
            }
        });
        migrator.pool.check_can_log_in()?;
        let config = migrator.pool.config().clone().database(&name);
        migrator.pool = Pool::new(config.min_connections(0).max_connections(2));
        migrator.is_trial = true;

        // For a pool of `postgres` this would connect to `template1`, which no other run can copy then.
        let clause = template.map(|template| sql!("TEMPLATE {..ident(template)}"));
        let create = sql!("CREATE DATABASE {..ident(&name)} {..clause}");
        migrator.execute_on_maintenance_db(create).await.map_err(|error| {
            migrator.with_right_to_create(error).context("cannot create a scratch database")
        })?;
        let mut scratch = Self { migrator, roles_before: None };
        if let Err(error) = scratch.enter(owns_server, template).await {
            let _ = scratch.remove().await;
            return Err(error);
        }
        Ok(scratch)
    }

    async fn enter(&mut self, owns_server: bool, template: Option<&str>) -> Result<()> {
        if let Some(reached) = self.migrator.pool.other_database().await? {
            return Err(VerifyFault::OtherDatabase { reached }.into_error());
        }
        if owns_server {
            self.roles_before = Some(self.roles().await?);
        }
        if let Some(template) = template {
            let config = self.migrator.pool.config().clone();
            copy_settings(template, config.clone()).await?;
            // Only a new session has them.
            self.migrator.pool.close().await;
            self.migrator.pool = Pool::new(config);
        }
        Ok(())
    }

    pub(crate) fn tracker(&self) -> Tracker {
        Tracker::new(self.roles_before.is_some())
    }

    /// The version of its server, such as `16.4`.
    pub async fn server_version(&self) -> Result<String> {
        let version = sql!(
            "SELECT pg_catalog.split_part(pg_catalog.current_setting('server_version'), ' ', 1)"
        );
        self.migrator.pool.fetch_scalar(version).await.map_err(Error::without_location)
    }

    /// Drops the database, and the roles that its steps created, which would clash in the next
    /// scratch database.
    pub async fn remove(self) -> Result<()> {
        let mut new_roles = Vec::new();
        if let Some(before) = &self.roles_before {
            new_roles = self.roles().await?;
            new_roles.retain(|role| !before.contains(role));
        }
        let name = self.migrator.pool.config().database_name();
        let dropped = self
            .migrator
            .execute_on_maintenance_db(sql!("DROP DATABASE {..ident(name)} WITH (FORCE)"))
            .await;
        dropped.map_err(|error| {
            error.context(format_args!("the scratch database `{name}` is left behind"))
        })?;
        for role in &new_roles {
            let role = ident(role);
            self.migrator
                .execute_on_maintenance_db(sql!("DROP OWNED BY {..role}; DROP ROLE {..role}"))
                .await?;
        }
        Ok(())
    }

    async fn roles(&self) -> Result<Vec<String>> {
        let roles =
            self.migrator.pool.fetch_column(sql!("SELECT rolname FROM pg_catalog.pg_roles"));
        roles.await.map_err(Error::without_location)
    }
}
