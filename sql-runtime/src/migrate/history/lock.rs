//! The advisory lock that keeps migration runners apart.
//!
//! It is normally a session lock. A pooler may hand the session, with its lock, to another client,
//! so behind a pooler a transaction on a second connection holds the lock.

use std::pin::pin;
use std::time::{Duration, Instant};

use futures_util::future::{Either, select};

use super::fault::HistoryFault;
use crate::client::{Client, ClientExt};
use crate::error::{Fault, Result};
use crate::migrate::report::outcome::Progress;
use crate::postgres::{Connection, Pool};
use crate::task::{sleep, timeout};
use crate::{SqlQuery, sql};

/// "sqltag" in ASCII. Runners of every release must agree on it.
const KEY: i64 = 0x7371_6c74_6167;

/// The timeout for getting a second server connection from a pooler, after which we assume that it
/// has only one.
const SECOND_CONNECTION_TIMEOUT: Duration = Duration::from_secs(3);

pub(crate) struct Lock {
    scope: LockScope,
    /// The runner's backend PID. `None` if a pooler was seen to switch or share the backend.
    process_id: Option<i32>,
}

enum LockScope {
    Session,
    Transaction(Connection),
    Nobody,
}

impl Lock {
    /// `side` gives the second connection.
    pub(crate) async fn take(
        db: &Connection,
        side: &Pool,
        limit: Duration,
        tell: impl Fn(Progress<'_>),
    ) -> Result<Self> {
        let process_id = process_id(db).await?;
        let mut lock = Self { scope: LockScope::Nobody, process_id: Some(process_id) };
        // A pooler announces a made-up PID at login.
        let is_direct = db.announced_process_id().await? == process_id;
        let (started, mut told) = (Instant::now(), None);
        // Poll for the lock: a session blocked in `pg_advisory_lock` would deadlock with the
        // holder's `CREATE INDEX CONCURRENTLY`.
        loop {
            let is_settled =
                if is_direct { lock.try_on(db).await? } else { lock.try_beside(db, side).await? };
            if is_settled {
                return Ok(lock);
            }
            let Some(holder) = holder(db).await? else { continue };
            let left = limit.saturating_sub(started.elapsed());
            if left.is_zero() {
                return Err(HistoryFault::LockHeld { limit, holder }.into_error());
            }
            if told.as_ref() != Some(&holder) {
                tell(Progress::Waiting(told.insert(holder)));
            }
            sleep(left.min(Duration::from_millis(fastrand::u64(50..150)))).await;
        }
    }

    async fn try_on(&mut self, db: &Connection) -> Result<bool> {
        // Without this setting, a killed runner's statement would run to its end and keep the lock.
        // Some platforms do not support it, so an error is ignored.
        let _ = db.execute(sql!("SET client_connection_check_interval = 500")).await;
        let is_ours =
            db.fetch_scalar(sql!("SELECT pg_catalog.pg_try_advisory_lock({KEY})")).await?;
        if is_ours {
            self.scope = LockScope::Session;
        }
        Ok(is_ours)
    }

    /// Tries the lock on a second connection. Returns false if another runner has it. If the pooler
    /// has only one server connection, returns true without the lock.
    async fn try_beside(&mut self, db: &Connection, side: &Pool) -> Result<bool> {
        // A busy pooler serves its queue in order, so it would serve the second connection before
        // this later query. If only this query is answered, there is no second connection.
        let only_ours_is_served = async {
            sleep(SECOND_CONNECTION_TIMEOUT).await;
            process_id(db).await?;
            sleep(SECOND_CONNECTION_TIMEOUT).await;
            Ok(true)
        };
        let (keeper, its_process, is_ours) =
            match select(pin!(try_in_transaction(side)), pin!(only_ours_is_served)).await {
                Either::Left((attempt, _)) => attempt?,
                Either::Right((gave_up, _)) => return gave_up,
            };
        self.process_id = self.process_id.filter(|&ours| ours != its_process);
        if !is_ours {
            return keeper.execute(SqlQuery::internal("ROLLBACK")).await.map(|_| false);
        }
        let mut reply = pin!(process_id(db));
        let ours = match timeout(SECOND_CONNECTION_TIMEOUT, &mut reply).await {
            Ok(ours) => {
                self.scope = LockScope::Transaction(keeper);
                ours?
            }
            Err(_) => {
                keeper.execute(SqlQuery::internal("ROLLBACK")).await?;
                reply.await?
            }
        };
        self.process_id = self.process_id.filter(|&earlier| earlier == ours);
        Ok(true)
    }

    pub(crate) fn process_id(&self) -> Option<i32> {
        self.process_id
    }

    pub(crate) fn warning(&self) -> Option<String> {
        let mode = if self.process_id.is_none() { " in transaction mode" } else { "" };
        let harm = match self.scope {
            LockScope::Nobody => {
                "it has no second connection to spare, so no lock keeps other runners out"
            }
            _ if self.process_id.is_some() => return None,
            _ => {
                "what a hook or a file outside a transaction sets may be lost, or reach other clients"
            }
        };
        Some(format!(
            "the connection goes through a pooler{mode}, such as PgBouncer: {harm}. \
             Connect directly to migrate"
        ))
    }

    pub(crate) async fn release(self, db: &Connection) {
        // Errors are ignored: a connection that cannot unlock is closed, which frees the lock too.
        let _ = match self.scope {
            LockScope::Session => {
                db.execute(sql!("SELECT pg_catalog.pg_advisory_unlock({KEY})")).await
            }
            LockScope::Transaction(keeper) => keeper.execute(SqlQuery::internal("ROLLBACK")).await,
            LockScope::Nobody => Ok(0),
        };
    }
}

async fn process_id(db: &Connection) -> Result<i32> {
    db.fetch_scalar(sql!("SELECT pg_catalog.pg_backend_pid()")).await
}

/// A connection in an open transaction, its server process, and whether it has the lock.
async fn try_in_transaction(side: &Pool) -> Result<(Connection, i32, bool)> {
    let keeper = side.acquire().await?;
    keeper.set_statement_timeout(Duration::MAX).await?;
    keeper.execute(SqlQuery::internal("BEGIN ISOLATION LEVEL READ COMMITTED")).await?;
    let attempt =
        sql!("SELECT pg_catalog.pg_backend_pid(), pg_catalog.pg_try_advisory_xact_lock({KEY})");
    let (process_id, is_ours) = keeper.fetch_one(attempt).await?;
    // This runs without a portal, which also drops the previous statement's snapshot.
    // `CREATE INDEX CONCURRENTLY` would wait for that snapshot.
    let no_timeouts = "SELECT pg_catalog.set_config(name, '0', true) FROM pg_catalog.pg_settings
                       WHERE name IN ('idle_in_transaction_session_timeout', 'transaction_timeout')";
    keeper.execute_unread(SqlQuery::internal(no_timeouts)).await?;
    Ok((keeper, process_id, is_ours))
}

/// A row of `pg_stat_activity` in words. `pid` is its process.
pub(crate) fn session_in_words() -> SqlQuery {
    sql!(
        "concat('server process ', pid, ' (user ', usename, ', application ' || nullif(application_name, ''),
                ', from ' || host(client_addr), ')')"
    )
}

/// The session that holds the lock, in words.
pub(crate) async fn holder(db: &dyn Client) -> Result<Option<String>> {
    let holders = db.fetch_column(sql!(
        "SELECT {..session_in_words()}
         FROM pg_catalog.pg_locks LEFT JOIN pg_catalog.pg_stat_activity USING (pid)
         WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND (classid::bigint << 32) | objid::bigint = {KEY}
           AND database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())"
    ));
    Ok(holders.await?.pop())
}
