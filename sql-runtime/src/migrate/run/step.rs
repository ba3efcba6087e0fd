//! Runs one migration, and changes its row of the history.

use std::time::{Duration, Instant};

use sqltag_syntax::Statement;
use tokio_postgres::error::SqlState;

use super::indexes;
use super::retry::Backoff;
use super::script::run_script;
use super::session::Run;
use super::transaction::with_half_run_hint;
use crate::client::{Client, ClientExt};
use crate::error::{Error, ErrorKind, Result};
use crate::migrate::folder::hook::{Moment, Phase};
use crate::migrate::folder::migration::{Body, Migration};
use crate::migrate::history::record::APPLIED;
use crate::migrate::report::outcome::{Action, Progress, Step};
use crate::migrate::report::wording::with_grant;
use crate::{SqlQuery, fragment, sql};

/// What one migration is to do.
#[derive(Clone, Copy)]
pub(crate) enum Direction<'a> {
    Up { phase: Phase, batch: u32 },
    Down(&'a Body),
}

impl Run<'_> {
    /// Runs a migration, and changes its history row in the same transaction if it has one.
    pub(crate) async fn step(
        &mut self,
        migration: &Migration,
        direction: Direction<'_>,
    ) -> Result<()> {
        let (action, body) = match direction {
            Direction::Up { .. } => (Action::Applied, &migration.up),
            Direction::Down(body) => (Action::Reverted, body),
        };
        let step = Step { name: migration.name.clone(), action, duration: Duration::ZERO };
        self.migrator.tell(Progress::Started(&step));
        let started = Instant::now();
        let (watcher, size) =
            (self.watcher.clone(), body.script().map(|it| it.source().text().len()));
        let may_retry = !self.is_in_transaction() && migration.in_transaction(body)?;
        let attempts = async {
            let mut attempts = Backoff::new();
            loop {
                match self.attempt(migration, direction, body).await {
                    Err(error) if may_retry && !self.history.has_half_run() => {
                        self.pause_or_fail(&mut attempts, error).await?
                    }
                    result => return result,
                }
            }
        };
        watcher.watch(&migration.name, size, attempts).await?;
        self.log.finish(Step { duration: started.elapsed(), ..step });
        Ok(())
    }

    async fn attempt(
        &mut self,
        migration: &Migration,
        direction: Direction<'_>,
        body: &Body,
    ) -> Result<()> {
        // Before `BEGIN`, so that a file can start with `SET TRANSACTION`.
        let restore = session_settings(&self.db).await?;
        let kept = indexes::kept_first(body.script());
        let checked = indexes::check_valid(&self.db, &kept).await;
        checked.map_err(|error| error.context(migration.origin()))?;
        let own = migration.in_transaction(body)? && self.begin().await?;
        let result = self.run_and_record(migration, direction, body, restore).await;
        let failed_before_commit = result.is_err();
        self.end(own, result).await.map_err(|error| {
            if failed_before_commit { error } else { error.context(migration.origin()) }
        })
    }

    async fn run_and_record(
        &mut self,
        migration: &Migration,
        direction: Direction<'_>,
        body: &Body,
        restore: SqlQuery,
    ) -> Result<()> {
        let (name, started) = (&migration.name, Instant::now());
        self.limit_table_locks(name).await?;
        let is_down = matches!(direction, Direction::Down(_));
        let record = match (direction, self.history.row(migration)) {
            (Direction::Up { batch, .. }, _) => self.history.new_row(migration, batch, APPLIED),
            (Direction::Down(_), row) => {
                row.cloned().unwrap_or(self.history.new_row(migration, 0, APPLIED))
            }
        };
        if self.is_in_transaction() {
            self.watch_for_commit(record.clone(), is_down, restore.clone()).await?;
        }
        if let Direction::Up { phase, .. } = direction {
            self.hooks(phase, Moment::BeforeEach, Some(name)).await?;
        }
        if !self.is_in_transaction() {
            self.history.claim_half_run(&self.db, record.clone(), is_down).await?;
        }
        if let Err(error) = self.run_body(name, body, false).await {
            let error = self.advise(error);
            if self.is_in_transaction() {
                return Err(error);
            }
            let error = self.clean_up(body, error, restore).await;
            if self.migrator.is_trial {
                return Err(error);
            }
            return Err(with_half_run_hint(error, "it ran outside a transaction", name, is_down));
        }
        self.db.execute(restore).await.map_err(|error| error.without_location().context(name))?;
        let Direction::Up { phase, .. } = direction else {
            // A way down may have taken a view with it.
            self.history.forget_repeatables(&self.db).await?;
            return self.history.remove(&self.db, &record.version).await;
        };
        self.history.note_up_half(&self.db, migration).await?;
        // The row is claimed last: an earlier write would keep a file from starting with
        // `SET TRANSACTION`.
        let record = record.finished_after(started.elapsed());
        if self.is_in_transaction() {
            self.history.claim(&self.db, record).await?;
        } else {
            self.history.put(&self.db, record).await?;
        }
        self.hooks(phase, Moment::AfterEach, Some(name)).await
    }

    /// Runs a migration in the open transaction, which is to be rolled back, so it writes no row.
    /// `restore` is from [`session_settings`].
    pub(crate) async fn rehearse(
        &mut self,
        migration: &Migration,
        direction: Direction<'_>,
        restore: &SqlQuery,
    ) -> Result<()> {
        let (name, watcher) = (&migration.name, self.watcher.clone());
        let (body, phase) = match direction {
            Direction::Up { phase, .. } => (&migration.up, Some(phase)),
            Direction::Down(body) => (body, None),
        };
        let record = self.history.new_row(migration, 0, APPLIED);
        self.watch_for_commit(record, phase.is_none(), restore.clone()).await?;
        if let Some(phase) = phase {
            self.hooks(phase, Moment::BeforeEach, Some(name)).await?;
        }
        watcher.watch(name, None, self.run_body(name, body, true)).await?;
        self.db.execute(restore.clone()).await?;
        let Some(phase) = phase else { return Ok(()) };
        self.hooks(phase, Moment::AfterEach, Some(name)).await
    }

    async fn run_body(&mut self, name: &str, body: &Body, is_rehearsal: bool) -> Result<()> {
        match body {
            Body::Rust { function, .. } => {
                function(self.db.clone()).await.map_err(|error| error.context(name))
            }
            // `Migration::in_transaction` has refused it.
            Body::Squashed { .. } => Ok(()),
            Body::Sql(script) => {
                script.cautions().iter().for_each(|caution| self.log.warn(caution.clone()));
                self.warn_of_own_limit(script);
                let dump = self.history.dump_in(script);
                self.log.warn_of(dump.as_ref().map(|dump| dump.warning(script)));
                let is_left_out =
                    |it: &Statement<'_>| dump.as_ref().is_some_and(|dump| dump.has(it));
                let (position, inspector) =
                    (self.watcher.position(), self.migrator.inspector.as_deref());
                run_script(&self.db, script, is_left_out, is_rehearsal, position, inspector)
                    .await?;
                // Again, since the file may have set a search path of its own.
                let checked = indexes::check_valid(&self.db, &indexes::kept(Some(script))).await;
                checked.map_err(|error| error.context(script.source().path()))
            }
        }
    }

    /// Adds the likely fix to the error of a step.
    fn advise(&self, error: Error) -> Error {
        let is_first_use = self.history.records.is_empty() && !self.migrator.is_trial;
        if error.code() == Some(SqlState::DUPLICATE_TABLE.code()) && is_first_use {
            let hint = "if this database was built by hand, record the steps that it has with `baseline NAME`";
            return error.with_hint(hint);
        }
        let is_needed = error.code() == Some(SqlState::DEPENDENT_OBJECTS_STILL_EXIST.code())
            || error.message().contains("used by a view");
        if is_needed
            && self.migrator.repeatables().iter().any(|file| self.history.row(file).is_some())
        {
            return error.with_hint(
                "if a repeatable file has made what depends on it, drop that first, with `IF EXISTS`. In a \
                 way up, edit that file too, so that it runs again",
            );
        }
        if self.migrator.is_trial
            && error.code() == Some(SqlState::UNDEFINED_OBJECT.code())
            && error.message().contains("role ")
        {
            let hint =
                "a throwaway server has none of your roles: set SQLTAG_TEST_URL to one that has it";
            return error.with_hint(hint);
        }
        match error.message().rsplit_once("permission denied for schema ") {
            Some((_, schema)) if error.hint().is_none() => {
                let (schema, role) = (fragment::ident(schema), self.history.role());
                with_grant(error, || {
                    format!("GRANT USAGE, CREATE ON SCHEMA {} TO {role}", schema.text())
                })
            }
            _ => error,
        }
    }

    /// After a failure outside our transaction. Adds the indexes that are left invalid to the error.
    async fn clean_up(&self, body: &Body, error: Error, restore: SqlQuery) -> Error {
        if self.db.is_in_transaction().await.unwrap_or(false) {
            let _ = self.db.execute(SqlQuery::internal("ROLLBACK")).await;
        }
        let checked = indexes::check_valid(&self.db, &indexes::created(body.script())).await;
        let _ = self.db.execute(restore).await;
        match checked {
            Err(invalid) if invalid.kind() == ErrorKind::Migration && error.code().is_some() => {
                error.with_hint(invalid.message())
            }
            _ => error,
        }
    }
}

/// A query that restores the session's current settings, to run after a file that may set a role or
/// a search path.
pub(crate) async fn session_settings(db: &dyn Client) -> Result<SqlQuery> {
    let settings: Vec<(String, String)> = db
        .fetch_all(sql!(
            "SELECT name, setting FROM pg_catalog.pg_settings WHERE source = 'session' AND name NOT LIKE 'transaction%'
             UNION ALL SELECT 'session_authorization', pg_catalog.current_setting('session_authorization')
             UNION ALL SELECT 'role', pg_catalog.current_setting('role')"
        ))
        .await?;
    let literal = fragment::literal;
    let calls = settings.iter().map(|(name, value)| {
        sql!("pg_catalog.set_config({..literal(name)}, {..literal(value)}, false)")
    });
    Ok(sql!(
        "RESET SESSION AUTHORIZATION; RESET ALL; SELECT {..fragment::join(sql!(\", \"), calls)}"
    ))
}
