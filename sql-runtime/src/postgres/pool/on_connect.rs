//! `Config::on_connect`. It is here since it names `Connection`, which `config` may not import.

use std::sync::Arc;

use super::borrowed::Borrowed;
use super::connection::Connection;
use crate::config::Config;
use crate::error::Result;
use crate::postgres::session::wait::limit::Limit;

impl Config {
    /// Runs `setup` on each new connection, before any caller gets it. It runs again after each
    /// reset of that connection, so what it sets survives that. Several run in the order given.
    ///
    /// It has as long as a login has: the [`connect_timeout`](Self::connect_timeout). If it fails,
    /// the connection is closed, and the caller who waits for it gets the error. For a constant
    /// setting, [`setting`](Self::setting) is quicker.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let config = test.pool().config().clone();
    /// let pool = Pool::new(config.on_connect(|connection| async move {
    ///     connection.execute(sql!("CREATE TEMP TABLE scratch (n int)")).await.map(drop)
    /// }));
    /// assert!(!pool.exists(sql!("SELECT FROM scratch")).await?);
    /// # Ok(()) }
    /// ```
    pub fn on_connect<F>(self, setup: impl Fn(Connection) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<()>> + Send,
    {
        let setup = Arc::new(setup);
        self.with_setup(Box::new(move |client| {
            let setup = setup.clone();
            Box::pin(async move {
                let (db, serving) = Borrowed::new(client).session(Limit::DEFAULT).await?;
                serving.until(setup(Connection::new(db))).await
            })
        }))
    }
}
