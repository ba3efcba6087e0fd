//! Throwaway databases on the process's server.

use std::sync::{OnceLock, mpsc};
use std::time::Duration;

use super::fault::TestFault;
use super::{TestServer, random_word, unblocked};
use crate::client::Client;
use crate::config::{Config, has_scheme, unquoted};
use crate::error::{Fault, Result};
use crate::fragment::ident;
use crate::postgres::Pool;
use crate::{SqlQuery, sql};

/// What `SQLTAG_TEST_URL` holds, if it is set.
pub fn test_server_url() -> Option<String> {
    let url = std::env::var("SQLTAG_TEST_URL").ok().filter(|url| !url.trim().is_empty())?;
    Some(unquoted(&url).into())
}

enum Home {
    Own(TestServer),
    Given(String),
}

impl Home {
    fn find() -> Result<&'static Self> {
        static HOME: OnceLock<Result<Home>> = OnceLock::new();
        let found = HOME.get_or_init(|| match test_server_url() {
            Some(url) => Ok(Self::Given(url)),
            None => TestServer::start_blocking().map(Self::Own),
        });
        found.as_ref().map_err(Clone::clone)
    }

    fn config(&self) -> Result<Config> {
        match self {
            Self::Own(server) => server.config(),
            Self::Given(url) => {
                url.parse::<Config>().map_err(|error| error.context("SQLTAG_TEST_URL"))
            }
        }
    }

    fn url_of(&self, database: &str) -> String {
        match self {
            Self::Own(server) => server.url_of(database),
            Self::Given(url) if !has_scheme(url) => format!("{url} dbname={database}"),
            Self::Given(url) => {
                format!("{url}{}dbname={database}", if url.contains('?') { '&' } else { '?' })
            }
        }
    }

    /// Each test has a runtime of its own, so no connection is kept between calls.
    async fn execute(&self, statement: SqlQuery) -> Result<()> {
        let pool = Pool::new(self.config()?.min_connections(0));
        let result = pool.execute(statement).await;
        pool.close().await;
        result.map(drop)
    }
}

/// The settings of the process's server, which is started if need be.
#[cfg(feature = "migrate")]
pub(super) async fn server_config() -> Result<Config> {
    unblocked(Home::find).await?.config()
}

pub(super) struct Database {
    home: &'static Home,
    name: String,
    url: String,
}

impl Database {
    pub(super) async fn create(template: &str) -> Result<Self> {
        let home = unblocked(Home::find).await?;
        let name = format!("sqltag_test_{}", random_word()?);
        let database = Self { home, url: home.url_of(&name), name };
        home.execute(sql!(
            "CREATE DATABASE {..ident(&database.name)} TEMPLATE {..ident(template)}"
        ))
        .await?;
        if matches!(home, Home::Given(_)) {
            let pool = Pool::new(database.config()?.min_connections(0));
            let other = pool.other_database().await;
            pool.close().await;
            if let Some(reached) = other? {
                return Err(TestFault::OtherDatabase { reached }.into_error());
            }
        }
        Ok(database)
    }

    #[cfg(feature = "migrate")]
    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn url(&self) -> &str {
        &self.url
    }

    pub(super) fn config(&self) -> Result<Config> {
        Ok(self.home.config()?.database(&self.name))
    }

    /// Whether it goes away with the process even if it is never dropped.
    fn ends_with_process(&self) -> bool {
        matches!(self.home, Home::Own(_))
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let (home, statement) =
            (self.home, sql!("DROP DATABASE IF EXISTS {..ident(&self.name)} WITH (FORCE)"));
        let (finished, waiting) = mpsc::channel::<()>();
        let _ = std::thread::Builder::new().spawn(move || {
            let _finished = finished;
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            if let Ok(Err(error)) = runtime.map(|runtime| runtime.block_on(home.execute(statement)))
            {
                tracing::warn!(target: "sqltag", %error, "a test database is left behind");
            }
        });
        if !self.ends_with_process() {
            // With a timeout: `DROP DATABASE` waits for a half-finished login, which may be blocked
            // on this very thread.
            let _ = waiting.recv_timeout(Duration::from_secs(5));
        }
    }
}
