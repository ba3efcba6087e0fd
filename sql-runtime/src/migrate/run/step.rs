//! Runs one migration, and changes its row of the history.

use std::time::{Duration, Instant};

use sqltag_syntax::Statement;

use super::script::{Position, run_script};
use super::session::Run;
use crate::client::{Client, ClientExt};
use crate::error::{Error, Result};
use crate::migrate::folder::hook::{Moment, Phase};
use crate::migrate::folder::migration::{Body, Migration};
use crate::migrate::history::entry::settling;
use crate::migrate::history::record::{APPLIED, HALF_RUN, Record};
use crate::migrate::report::outcome::{Action, Progress, Step};
use crate::{SqlQuery, sql};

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
        // Before `BEGIN`, so that a file can start with `SET TRANSACTION`.
        let restore = session_settings(&self.db).await?;
        let own = migration.in_transaction(body)? && self.begin().await?;
        let result = self.run_and_record(migration, direction, body, started, restore).await;
        let failed_before_commit = result.is_err();
        self.end(own, result).await.map_err(|error| {
            if failed_before_commit { error } else { error.context(migration.origin()) }
        })?;
        self.log.finish(Step { duration: started.elapsed(), ..step });
        Ok(())
    }

    async fn run_and_record(
        &mut self,
        migration: &Migration,
        direction: Direction<'_>,
        body: &Body,
        started: Instant,
        restore: SqlQuery,
    ) -> Result<()> {
        let name = &migration.name;
        let batch = match direction {
            Direction::Up { phase, batch } => {
                self.hooks(phase, Moment::BeforeEach, Some(name)).await.map(|()| batch)?
            }
            Direction::Down(_) => {
                self.history.get(&migration.key()).map_or(0, |record| record.batch)
            }
        };
        if !self.in_transaction {
            self.history.claim(&self.db, Record::of(migration, batch, HALF_RUN)).await?;
        }
        if let Err(error) = self.run_body(name, body).await {
            return Err(if self.in_transaction {
                error
            } else {
                self.half_run(name, error, restore).await
            });
        }
        self.db.execute(restore).await.map_err(|error| error.without_location().context(name))?;
        let Direction::Up { phase, .. } = direction else {
            return self.history.remove(&self.db, &migration.key()).await;
        };
        self.history.note_up_half(&self.db, migration).await?;
        // A claim at the start would keep a file from starting with `SET TRANSACTION`.
        let record = Record::of(migration, batch, APPLIED).lasting(started.elapsed());
        if self.in_transaction {
            self.history.claim(&self.db, record).await?;
        } else {
            self.history.put(&self.db, record).await?;
        }
        self.hooks(phase, Moment::AfterEach, Some(name)).await
    }

    async fn run_body(&mut self, name: &str, body: &Body) -> Result<()> {
        match body {
            Body::Rust { function, .. } => {
                function(self.db.clone()).await.map_err(|error| error.context(name))
            }
            Body::Sql(script) => {
                if let Some(caution) = script.caution() {
                    self.log.warn(caution.into());
                }
                let dump = self.history.dump_in(script);
                if let Some(dump) = &dump {
                    self.log.warn(dump.warning(script));
                }
                let is_left_out =
                    |it: &Statement<'_>| dump.as_ref().is_some_and(|dump| dump.has(it));
                run_script(&self.db, script, is_left_out, &Position::default()).await
            }
        }
    }

    async fn half_run(&self, name: &str, error: Error, restore: SqlQuery) -> Error {
        // The file may have failed inside a transaction of its own.
        let _ = self.db.execute(SqlQuery::internal("ROLLBACK")).await;
        let _ = self.db.execute(restore).await;
        let advice = format!("it ran outside a transaction, so it is half-run: {}", settling(name));
        let hint = error.hint().map_or(advice.clone(), |hint| format!("{hint}; {advice}"));
        error.with_hint(hint)
    }
}

/// What brings the session back to how it is now, after a file that sets a role or a search path.
async fn session_settings(db: &dyn Client) -> Result<SqlQuery> {
    let settings: Vec<(String, String)> = db
        .fetch_all(sql!(
            "SELECT name, setting FROM pg_catalog.pg_settings WHERE source = 'session' AND name NOT LIKE 'transaction%'
             UNION ALL SELECT 'role', pg_catalog.current_setting('role')"
        ))
        .await?;
    let literal = crate::fragment::literal;
    let calls = settings.iter().map(|(name, value)| {
        sql!("pg_catalog.set_config({..literal(name)}, {..literal(value)}, false)")
    });
    Ok(sql!(
        "RESET SESSION AUTHORIZATION; RESET ALL; SELECT {..crate::fragment::join(sql!(\", \"), calls)}"
    ))
}
