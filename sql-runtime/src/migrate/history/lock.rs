//! The advisory lock that keeps runners apart.

use std::time::{Duration, Instant};

use crate::client::{Client, ClientExt};
use crate::error::{Error, ErrorKind, Result};
use crate::migrate::report::outcome::Progress;
use crate::sql;

/// "sqltag" in ASCII. Runners of every release must agree on it.
const KEY: i64 = 0x7371_6c74_6167;

/// Polls, since a session that waits in a statement would deadlock with `CREATE INDEX CONCURRENTLY`.
pub(crate) async fn take(
    db: &dyn Client,
    limit: Duration,
    tell: impl Fn(Progress<'_>),
) -> Result<()> {
    let (started, mut told) = (Instant::now(), None);
    while !db.fetch_scalar::<bool>(sql!("SELECT pg_catalog.pg_try_advisory_lock({KEY})")).await? {
        let Some(holder) = holder(db).await? else { continue };
        let left = limit.saturating_sub(started.elapsed());
        if left.is_zero() {
            let message = format!(
                "the migration lock is still held after {:?}, by {holder}: let that finish, or raise the lock timeout",
                limit
            );
            return Err(Error::new(ErrorKind::Timeout, message));
        }
        if told.as_ref() != Some(&holder) {
            tell(Progress::Waiting(told.insert(holder)));
        }
        tokio::time::sleep(left.min(Duration::from_millis(fastrand::u64(50..150)))).await;
    }
    Ok(())
}

pub(crate) async fn release(db: &dyn Client) -> Result<()> {
    db.execute(sql!("SELECT pg_catalog.pg_advisory_unlock({KEY})")).await.map(drop)
}

/// The session that holds the lock, in words.
pub(crate) async fn holder(db: &dyn Client) -> Result<Option<String>> {
    let holders = db.fetch_column(sql!(
        "SELECT concat('server process ', pid, ' (user ', usename, ', application ' || nullif(application_name, ''),
                       ', from ' || host(client_addr), ')')
         FROM pg_catalog.pg_locks LEFT JOIN pg_catalog.pg_stat_activity USING (pid)
         WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND (classid::bigint << 32) | objid::bigint = {KEY}
           AND database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())"
    ));
    Ok(holders.await?.pop())
}
