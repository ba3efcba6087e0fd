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
mod installation;
mod server;
#[cfg(feature = "migrate")]
mod template;
mod test_db;
mod watchdog;

use self::fault::TestFault;
pub use self::server::TestServer;
pub use self::test_db::TestDb;
#[doc(hidden)]
pub use self::{binaries::program_folders, database::test_server_url};
use crate::error::{Fault, Result};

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
