//! A real PostgreSQL for tests, with nothing to set up.
//!
//! The server is the first of:
//!
//! 1. The one at `SQLTAG_TEST_URL`. `DATABASE_URL` is never used, since it may be production.
//! 2. One started from the binaries in `SQLTAG_PG_BIN`.
//! 3. One started from installed binaries: on the `PATH`, named by `pg_config`, or in the usual
//!    Debian, RPM and Homebrew folders.
//! 4. One started from a pinned build, which your `npm` or `pip` fetches once into your cache.
//!
//! One server serves the whole process. It listens on loopback with a random password, and it is
//! stopped and removed when the process ends, however that happens.

mod binaries;
mod database;
mod fault;
mod fetch;
mod server;
#[cfg(feature = "migrate")]
mod template;
mod watchdog;

use std::fmt;

use self::database::Database;
use self::fault::TestFault;
pub use self::server::TestServer;
use crate::error::{Fault, Result};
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
    #[cfg(feature = "migrate")]
    template: Option<std::sync::Arc<Database>>,
}

impl TestDb {
    /// An empty database.
    pub async fn new() -> Result<Self> {
        Self::open(Database::create("template0").await?)
    }

    /// A database with every migration applied. Each set is applied once, into a template that
    /// later calls copy.
    #[cfg(feature = "migrate")]
    pub async fn with_migrations(migrations: crate::migrate::Migrations) -> Result<Self> {
        let template = template::of(migrations).await?;
        let mut test = Self::open(Database::create(template.name()).await?)?;
        test.template = Some(template);
        Ok(test)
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
        Ok(Self {
            pool: Pool::new(database.config()?.min_connections(0)),
            database,
            #[cfg(feature = "migrate")]
            template: None,
        })
    }
}

impl fmt::Debug for TestDb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestDb").field("config", self.pool.config()).finish_non_exhaustive()
    }
}

/// 32 hexadecimal digits that nobody can guess.
fn random_word() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| TestFault::NoRandomness(error).into_error())?;
    Ok(crate::value::hex(&bytes))
}

/// Runs work that blocks, off the runtime's own threads.
async fn unblocked<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(|error| TestFault::TaskFailed(error).into_error())?
}
