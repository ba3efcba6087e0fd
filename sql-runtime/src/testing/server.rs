//! A server of a test's own.

use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::{fmt, fs, io};

use super::fault::{LaunchFault, TestFault};
use super::watchdog::{Watchdog, copy};
use super::{binaries, random_word, unblocked};
use crate::config::Config;
use crate::error::{Fault, Result};

/// Settings that make the server fast, and keep all of its files inside its folder.
const SETTINGS: &str = "
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
dynamic_shared_memory_type = mmap
max_connections = 300
shared_buffers = 64MB
fsync = off
full_page_writes = off
timezone = 'UTC'
";

/// A whole server, for tests that restart it, reconfigure it or give it a standby.
///
/// Most tests want a [`TestDb`](super::TestDb), which is much cheaper. This ignores
/// `SQLTAG_TEST_URL`, and is stopped and removed when it is dropped.
///
/// ```
/// use sqltag::{Pool, testing::TestServer};
///
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// let server = TestServer::start().await?;
/// let pool = Pool::connect(server.url()).await?;
/// server.stop().await?;
/// assert!(pool.ping().await.is_err());
/// server.resume().await?;
/// pool.ping().await?;
/// # Ok(()) }
/// ```
pub struct TestServer {
    watchdog: Arc<Mutex<Watchdog>>,
    data: PathBuf,
    password: String,
    port: u16,
    url: String,
}

impl TestServer {
    /// Starts an empty server on a free port of `127.0.0.1`.
    pub async fn start() -> Result<Self> {
        unblocked(Self::start_blocking).await
    }

    /// The connection string of its `postgres` database, for the superuser.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The settings of its [`url`](Self::url), which no `PG*` variable can point elsewhere.
    pub fn config(&self) -> Result<Config> {
        Config::parse_alone(self.url())
    }

    /// The port that it listens on.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Shuts it down, ending every session.
    pub async fn stop(&self) -> Result<()> {
        self.order("stop".into()).await
    }

    /// Starts it again on the same port.
    pub async fn resume(&self) -> Result<()> {
        self.order(format!("start {}", self.port)).await
    }

    /// Writes a file into its data folder, such as `pg_hba.conf`, `postgresql.auto.conf` or
    /// `server.key`, so that only the server can read it. A name with `..` is refused.
    pub fn write_file(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        if name.split('/').any(|part| part == "..") {
            return Err(TestFault::OutsideDataFolder { name }.into_error());
        }
        let watchdog = self.watchdog.lock().unwrap_or_else(PoisonError::into_inner);
        watchdog
            .write(&format!("data/{name}"), contents.as_ref())
            .map_err(|error| TestFault::WriteFailed { name }.because_of(error))
    }

    /// Starts a streaming standby of this server, which is restarted to be copied.
    pub async fn standby(&self) -> Result<Self> {
        self.stop().await?;
        let (data, password) = (self.data.clone(), self.password.clone());
        let primary = format!(
            "primary_conninfo = 'host=127.0.0.1 port={} user=postgres password={password}'\n",
            self.port
        );
        let standby = unblocked(move || {
            Self::launch(password, |watchdog| {
                copy(&data, &watchdog.home.join("data"), "-Rp")?;
                watchdog.write("data/standby.signal", b"")?;
                configure(watchdog, &format!("{primary}wal_retrieve_retry_interval = 100ms\n"))
            })
        });
        let standby = standby.await;
        self.resume().await.and(standby)
    }

    pub(super) fn start_blocking() -> Result<Self> {
        let password = random_word()?;
        Self::launch(password.clone(), |watchdog| {
            watchdog.write("password", password.as_bytes())?;
            watchdog.order("create")?;
            configure(watchdog, SETTINGS)
        })
    }

    pub(super) fn url_of(&self, database: &str) -> String {
        format!("postgres://postgres:{}@127.0.0.1:{}/{database}", self.password, self.port)
    }

    fn launch(
        password: String,
        fill: impl FnOnce(&mut Watchdog) -> io::Result<()>,
    ) -> Result<Self> {
        let failed = |error| TestFault::StartFailed.because_of(error);
        let name = format!("sqltag-{}", &random_word()?[..12]);
        let mut watchdog = Watchdog::start(&name, &binaries::find()?).map_err(failed)?;
        fill(&mut watchdog).map_err(failed)?;
        // Another process may take a free port first.
        let port = (0..4)
            .fold(listen(&mut watchdog), |port, _| port.or_else(|_| listen(&mut watchdog)))
            .map_err(failed)?;
        let data = watchdog.home.join("data");
        let mut server =
            Self { watchdog: Arc::new(watchdog.into()), data, password, port, url: String::new() };
        server.url = server.url_of("postgres");
        Ok(server)
    }

    async fn order(&self, order: String) -> Result<()> {
        let watchdog = self.watchdog.clone();
        unblocked(move || {
            let mut watchdog = watchdog.lock().unwrap_or_else(PoisonError::into_inner);
            watchdog.order(&order).map_err(|error| TestFault::OrderFailed.because_of(error))
        })
        .await
    }
}

fn configure(watchdog: &Watchdog, settings: &str) -> io::Result<()> {
    let file = "data/postgresql.conf";
    watchdog.write(file, (fs::read_to_string(watchdog.home.join(file))? + settings).as_bytes())
}

/// Starts the server on a port below the ephemeral range, which stays free while it is stopped.
fn listen(watchdog: &mut Watchdog) -> io::Result<u16> {
    let is_free = |port: &u16| TcpListener::bind(("127.0.0.1", *port)).is_ok();
    let port = std::iter::repeat_with(|| fastrand::u16(10_000..32_000)).take(100).find(is_free);
    let port = port.ok_or_else(|| io::Error::other(LaunchFault::NoFreePort))?;
    watchdog.order(&format!("start {port}")).map(|()| port)
}

impl fmt::Debug for TestServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestServer").field("port", &self.port).finish_non_exhaustive()
    }
}
