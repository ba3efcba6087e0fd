//! A connection of the caller's own.

use std::fmt;
use std::time::Duration;

use super::level::Level;
use crate::client::{Client, forward_client};
use crate::error::Result;
use crate::postgres::session::limit::Limit;
use crate::postgres::session::state::{Residue, Session};
use crate::postgres::statement::admit::Analysis;
use crate::query::SqlQuery;
use crate::row::Rows;

/// One connection of a pool, for work that needs session state: `SET`, temporary tables,
/// advisory locks. It is a [`Client`].
///
/// When it is dropped, any open transaction is rolled back and the session is reset before
/// another caller gets it. A statement that times out or is dropped closes it for good.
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
pub struct Connection(Level);

impl Connection {
    pub(crate) fn new(mut session: Session) -> Self {
        (session.acquired, session.residue) = (true, Residue::Resettable);
        Self(Level::base(session, None))
    }

    /// Replaces the pool's [`statement_timeout`](crate::Config::statement_timeout) on this
    /// connection. `Duration::MAX` means no limit.
    pub async fn set_statement_timeout(&self, limit: Duration) -> Result<()> {
        self.0.enter_beneath().await?.default_timeout = limit;
        Ok(())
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
        query.check()?;
        let mut session = self.0.enter().await?;
        let limit = Limit::of(&query, session.default_timeout);
        let ready = Analysis::of(&query)?.single().and_then(|_| session.check_ready(limit));
        ready.map_err(|error| query.with_call_site(error))?;
        let mut watch = session.watch(&query);
        let result = session.prepare(&query, None, limit).await.map(|_| Rows::default());
        session.report(&query, &mut watch, result).map(drop)
    }
}

forward_client!([] Connection, |this| &this.0, client_info: Client::__client_info(&this.0));

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").finish_non_exhaustive()
    }
}
