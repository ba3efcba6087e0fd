//! A connection of the caller's own.

use std::fmt;
use std::time::Duration;

use futures_util::FutureExt;

use super::leased_client::LeasedClient;
use crate::client::forward_client;
use crate::error::Result;
use crate::postgres::session::queue::submit::run_job;
use crate::postgres::session::run::path::describe;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::description::Description;
use crate::query::SqlQuery;

/// One connection of a pool, for work that needs session state: `SET`, temporary tables,
/// advisory locks. It is a [`Client`](crate::Client).
///
/// When it is dropped, any open transaction is rolled back and the session is reset before
/// another caller gets it. A statement that has to be cancelled closes it for good: one that times
/// out, or that runs on for half a second after its future was dropped.
///
/// ```
/// # use sqltag::prelude::*;
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let pool = test.pool();
/// let connection = pool.acquire().await?;
/// connection.execute(sql!("SET TIME ZONE 'Asia/Tokyo'")).await?;
/// assert_eq!(connection.fetch_scalar::<String>(sql!("SHOW TIME ZONE")).await?, "Asia/Tokyo");
/// # Ok(()) }
/// ```
pub struct Connection(LeasedClient);

impl Connection {
    pub(super) fn new(client: LeasedClient) -> Self {
        Self(client)
    }

    /// Replaces the pool's [`statement_timeout`](crate::Config::statement_timeout) on this
    /// connection. `Duration::MAX` means no limit, and so does zero.
    pub async fn set_statement_timeout(&self, limit: Duration) -> Result<()> {
        let limit = if limit.is_zero() { Duration::MAX } else { limit };
        self.0.lease().set_statement_timeout(limit).await
    }

    /// Has the server parse and analyse one statement, without running it.
    ///
    /// The server looks inside `SELECT`, `INSERT`, `UPDATE`, `DELETE` and `MERGE`. Of other
    /// statements it checks only the syntax.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// let connection = test.pool().acquire().await?;
    /// let error = connection.verify(sql!("DELETE FROM nowhere")).await.unwrap_err();
    /// assert_eq!((error.code(), error.position()), (Some("42P01"), Some(13)));
    /// # Ok(()) }
    /// ```
    pub async fn verify(&self, query: SqlQuery) -> Result<()> {
        self.__describe(query).await.map(drop)
    }

    #[doc(hidden)]
    pub async fn __describe(&self, query: SqlQuery) -> Result<Description> {
        query.check()?;
        let limit = Limit::of(&query);
        let location = query.location();
        let verified = run_job(self.0.lease(), limit, move |session, _| {
            async move { describe(session, &query, limit).await }.boxed()
        });
        verified.await.map_err(|error| error.at(location))
    }

    /// The server process that was named at the login.
    #[cfg(feature = "migrate")]
    pub(crate) async fn announced_process_id(&self) -> Result<i32> {
        let read = run_job(self.0.lease(), Limit::DEFAULT, |session, _| {
            async { Ok(session.backend().wire().process_id()) }.boxed()
        });
        read.await
    }

    /// Whether the server has a transaction open, sound or failed.
    #[cfg(feature = "migrate")]
    pub(crate) async fn is_in_transaction(&self) -> Result<bool> {
        let asked = run_job(self.0.lease(), Limit::DEFAULT, |session, _| {
            async { Ok(session.backend().is_in_transaction().await) }.boxed()
        });
        asked.await
    }

    /// Runs a script in one round trip, and returns its rows as text. Neither the session nor an
    /// observer learns of it, so it must leave the connection as it was.
    #[cfg(feature = "migrate")]
    pub(crate) async fn query_unseen(
        &self,
        script: String,
    ) -> Result<Vec<tokio_postgres::SimpleQueryRow>> {
        let rows = run_job(self.0.lease(), Limit::DEFAULT, move |session, _| {
            async move {
                let link = session.link();
                let rows = crate::postgres::link::send::script_rows(&link, &script);
                session.backend().request(Limit::DEFAULT, rows).await
            }
            .boxed()
        });
        rows.await
    }

    /// Runs one statement that only reads or writes rows, without lexing or preparing it.
    #[cfg(feature = "migrate")]
    pub(crate) async fn execute_unread(&self, query: SqlQuery) -> Result<u64> {
        use crate::postgres::session::queue::submit::{Submit, job};
        use crate::postgres::session::run::path::execute_unread;

        let limit = Limit::of(&query);
        let work = job(move |session, _| {
            async move { execute_unread(session, &query, limit).await }.boxed()
        });
        Ok(self.0.lease().submit(work, limit)?.await?.affected())
    }
}

forward_client!([] Connection, |this| &this.0);

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").finish_non_exhaustive()
    }
}
