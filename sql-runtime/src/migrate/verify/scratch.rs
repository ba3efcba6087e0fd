//! A database that is made for a trial, and dropped after it.

use std::time::Duration;

use super::fault::VerifyFault;
use super::schema::Schema;
use crate::client::ClientExt;
use crate::error::{Error, Fault, Result};
use crate::fragment::ident;
use crate::migrate::report::outcome::Progress;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::session::Run;
use crate::postgres::Pool;
use crate::sql;

pub(crate) struct Scratch {
    /// The caller's settings, for this database.
    pub(crate) migrator: Migrator,
    /// On a server that is ours alone, the roles that it had before.
    roles_before: Option<Vec<String>>,
}

impl Scratch {
    /// Creates it on the server of `migrator`.
    pub(crate) async fn create(migrator: &Migrator, owns_server: bool) -> Result<Self> {
        let name = format!("sqltag_verify_{:032x}", fastrand::u128(..));
        let created =
            migrator.execute_on_maintenance_db(sql!("CREATE DATABASE {..ident(&name)}")).await;
        created.map_err(|error| {
            migrator.with_right_to_create(error).context("cannot create a scratch database")
        })?;

        let caller = migrator.clone();
        let mut migrator = migrator.clone().wait(Duration::ZERO).on_progress(move |progress| {
            if matches!(progress, Progress::Running(_) | Progress::Blocked(_)) {
                caller.tell(progress);
            }
        });
        let config = migrator.pool.config().clone().database(&name);
        migrator.pool = Pool::new(config.min_connections(0).max_connections(2));
        migrator.is_trial = true;
        let mut scratch = Self { migrator, roles_before: None };
        if let Err(error) = scratch.enter(owns_server).await {
            let _ = scratch.remove().await;
            return Err(error);
        }
        Ok(scratch)
    }

    async fn enter(&mut self, owns_server: bool) -> Result<()> {
        if let Some(reached) = self.migrator.pool.other_database().await? {
            return Err(VerifyFault::OtherDatabase { reached }.into_error());
        }
        if owns_server {
            self.roles_before = Some(self.roles().await?);
        }
        Ok(())
    }

    pub(crate) async fn schema(&self, run: &Run<'_>) -> Result<Schema> {
        let read =
            Schema::read(&self.migrator.pool, run.history.table(), self.roles_before.is_some());
        read.await.map_err(|error| error.without_location().context("cannot read the schema"))
    }

    /// Drops the database, and the roles that its steps created, which would clash in the next
    /// scratch database.
    pub(crate) async fn remove(self) -> Result<()> {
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
