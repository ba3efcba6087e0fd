//! The database of one test.

use std::fmt;

use super::database::Database;
use crate::error::Result;
use crate::postgres::Pool;

/// A database of its own for one test. It is dropped with this value.
///
/// ```
/// use sqltag::{prelude::*, testing::TestDb};
///
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// let test = TestDb::new().await?;
/// assert!(!test.pool().exists(sql!("SELECT FROM pg_tables WHERE schemaname = 'public'")).await?);
/// # Ok(()) }
/// ```
pub struct TestDb {
    pool: Pool,
    database: Database,
}

impl TestDb {
    /// An empty database.
    pub async fn new() -> Result<Self> {
        Self::open(Database::create("template0").await?)
    }

    /// A database with every migration applied. Each set is applied once, into a template that
    /// later calls copy. At `SQLTAG_TEST_URL` it stays for a day, so other processes copy it too.
    #[cfg(feature = "migrate")]
    pub async fn with_migrations(migrations: crate::migrate::Migrations) -> Result<Self> {
        Self::open(super::template::copy_for(migrations).await?)
    }

    /// A pool with the default settings, except that it opens no connection ahead of need.
    pub fn pool(&self) -> &Pool {
        &self.pool
    }

    /// Its connection string, password included, for a pool with other settings or another program.
    pub fn url(&self) -> &str {
        self.database.url()
    }

    fn open(database: Database) -> Result<Self> {
        Ok(Self { pool: Pool::new(database.config()?.min_connections(0)), database })
    }
}

impl fmt::Debug for TestDb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestDb").field("config", self.pool.config()).finish_non_exhaustive()
    }
}
