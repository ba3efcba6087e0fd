//! A scratch database that has a whole schema, for the commands of `sqltag` that look at one.

use std::ffi::OsString;

use sqltag_syntax::Reach;

use super::reach;
use super::schema::Schema;
use super::scratch::Scratch;
use crate::error::Result;
use crate::migrate::folder::hook::{Moment, Phase};
use crate::migrate::folder::set::Migrations;
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::run::session::Run;
use crate::postgres::Pool;

impl Scratch {
    /// One for the steps of `migrator`, without its repeatable files. It has `init/` only if that
    /// covers a step whose file is deleted.
    pub async fn for_steps(migrator: &Migrator, owns_server: bool) -> Result<Self> {
        let (mut migrator, builds_on_init) =
            (migrator.clone(), migrator.migrations.builds_on_init());
        let contents = &mut migrator.migrations.contents;
        contents.repeatables.clear();
        if !builds_on_init {
            contents.init.clear();
        }
        Self::for_dump(migrator, owns_server).await
    }

    /// One on which the steps of these names can run after the others. It has `init/`, unless that
    /// covers one of them and the files can do without it.
    pub async fn for_later_steps(
        migrator: &Migrator,
        owns_server: bool,
        later: &[String],
    ) -> Result<Self> {
        let mut migrator = migrator.clone();
        migrator.current_version = None;
        let covers_later = migrator.covered_by_init()?.iter().any(|it| later.contains(&it.name));
        if covers_later && !migrator.migrations.builds_on_init() {
            migrator.migrations.contents.init.clear();
        }
        Self::within_reach(migrator, owns_server).await
    }

    /// As [`migrator_on`](Self::migrator_on), without the repeatable files, and without those of
    /// these steps that `init/` does not cover.
    pub fn migrator_without(&self, pool: &Pool, later: &[String]) -> Result<Migrator> {
        let mut migrator = self.migrator_on(pool);
        let contents = &mut migrator.migrations.contents;
        let covered =
            if contents.init.is_empty() { Vec::new() } else { self.migrator.covered_by_init()? };
        let is_covered = |name: &str| covered.iter().any(|it| it.name == name);
        contents.steps.retain(|step| !later.contains(&step.name) || is_covered(&step.name));
        contents.repeatables.clear();
        Ok(migrator)
    }

    /// One for this file as the whole of `init/`, with the hooks and settings of `migrator`.
    pub async fn for_init(migrator: &Migrator, owns_server: bool, text: &str) -> Result<Self> {
        let mut migrations = Migrations::from_files([("init/schema.sql", text)])?;
        migrations.contents.hooks.clone_from(&migrator.migrations.contents.hooks);
        let mut migrator = migrator.clone();
        (migrator.migrations, migrator.current_version) = (migrations, None);
        Self::for_dump(migrator, owns_server).await
    }

    async fn for_dump(mut migrator: Migrator, owns_server: bool) -> Result<Self> {
        // What runs around `init/` runs again on each new database, so its rows would come twice.
        migrator.migrations.contents.hooks.retain_mut(|(phase, moment, _)| match moment {
            Moment::Before => true,
            Moment::BeforeEach | Moment::AfterEach => {
                *phase.get_or_insert(Phase::Migrate) == Phase::Migrate
            }
            _ => *phase == Some(Phase::Migrate),
        });
        Self::within_reach(migrator, owns_server).await
    }

    async fn within_reach(migrator: Migrator, owns_server: bool) -> Result<Self> {
        reach::check(
            &migrator.migrations,
            if owns_server { Reach::Server } else { Reach::Database },
        )?;
        migrator.wait_for_server().await?;
        Self::create(&migrator, owns_server).await
    }

    /// It migrates this database.
    pub fn migrator(&self) -> &Migrator {
        &self.migrator
    }

    /// Its migrator, on another pool of this database.
    pub fn migrator_on(&self, pool: &Pool) -> Migrator {
        let mut migrator = self.migrator.clone();
        migrator.pool = pool.clone();
        migrator
    }

    /// That of its migrator.
    pub fn pool(&self) -> &Pool {
        &self.migrator.pool
    }

    /// Its schema, and the quoted name of its history table.
    pub async fn schema(&self) -> Result<(Schema, String)> {
        let (run, mut tracker) = (Run::start(Log::new(&self.migrator)).await?, self.tracker());
        let (read, history) = (tracker.update(&run).await, run.history.table().into());
        run.finish(read).await?;
        Ok((tracker.schema(), history))
    }

    /// The variables that lead one of PostgreSQL's own programs to it.
    pub fn libpq_variables(&self) -> Vec<(&'static str, OsString)> {
        self.pool().config().server.libpq_variables()
    }
}
