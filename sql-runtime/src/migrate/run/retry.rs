//! Retries a step with backoff when it times out on a table lock, so that other sessions do not
//! queue behind it.

use std::time::{Duration, Instant};

use tokio_postgres::error::SqlState;

use super::session::Run;
use crate::client::Client;
use crate::error::{Error, Result};
use crate::migrate::folder::script::Script;
use crate::migrate::report::outcome::Progress;
use crate::query::SqlQuery;

const LONGEST_PAUSE: Duration = Duration::from_secs(10);

/// The backoff state for retrying one transaction.
pub(crate) struct Backoff {
    started: Instant,
    pause: Duration,
}

impl Backoff {
    pub(crate) fn new() -> Self {
        Self { started: Instant::now(), pause: Duration::ZERO }
    }
}

impl Run<'_> {
    /// Sets `lock_timeout` for the open transaction.
    pub(super) async fn limit_table_locks(&mut self, name: &str) -> Result<()> {
        let Some(limit) = self.migrator.table_lock_timeout else { return Ok(()) };
        if !self.is_in_transaction() {
            self.log.warn(format!(
                "`{name}` runs outside a transaction, so it cannot be tried again, \
                 and waits for table locks without the limit"
            ));
            return Ok(());
        }
        // To the server, 0 means no limit.
        let milliseconds = limit.as_millis().clamp(1, i32::MAX as u128);
        let set = SqlQuery::internal(format!("SET LOCAL lock_timeout = {milliseconds}"));
        self.db.execute(set).await.map(drop)
    }

    /// Warns if the script sets `lock_timeout` itself, which overrides ours. Every pg_dump output
    /// does.
    pub(super) fn warn_of_own_limit(&mut self, script: &Script) {
        if self.migrator.table_lock_timeout.is_none() {
            return;
        }
        if let Some(statement) = script.statements().find(|it| it.sets("lock_timeout")) {
            self.log.warn(format!(
                "{}: this `lock_timeout` overrides the timeout for table locks: remove it to keep that timeout",
                script.source().place(statement.start)
            ));
        }
    }

    /// Sleeps before a retry if `error` is a lock timeout and time is left. Otherwise returns the
    /// error.
    pub(crate) async fn pause_or_fail(&self, attempts: &mut Backoff, error: Error) -> Result<()> {
        let is_locked = error.code() == Some(SqlState::LOCK_NOT_AVAILABLE.code());
        let Some(limit) = self.migrator.table_lock_timeout.filter(|_| is_locked) else {
            return Err(error);
        };
        let left = self.migrator.lock_timeout.saturating_sub(attempts.started.elapsed());
        if left.is_zero() {
            let holder = self.watcher.blockers().unwrap_or_else(|| "another session".into());
            return Err(error.with_hint(format!(
                "it gave way to {holder} for {:?}: let that finish, or raise the lock timeout",
                self.migrator.lock_timeout
            )));
        }
        let shortest = limit.max(Duration::from_millis(100));
        attempts.pause = (attempts.pause * 2).max(shortest).min(LONGEST_PAUSE).min(left);
        self.migrator.tell(Progress::Retrying(attempts.pause));
        crate::task::sleep(attempts.pause).await;
        Ok(())
    }
}
