//! The server on which `verify`, `lint` and `dump` make their scratch databases.

use sqltag::__private::{read_scripts, test_server_url};
use sqltag::migrate::Migrator;
use sqltag::testing::TestServer;
use sqltag::{Config, Pool, Result};
use sqltag_check::__private::invalid;

use super::progress::warning;
use crate::arguments::Arguments;
use crate::print::{GREEN, PLAIN};
use crate::settings::Settings;

pub struct ScratchServer {
    pub migrator: Migrator,
    pub config: Config,
    throwaway: Option<TestServer>,
}

impl ScratchServer {
    /// `DATABASE_URL` is never used, since its server may be in use. `verb` says what is to be done.
    pub async fn choose(
        arguments: &Arguments,
        settings: &Settings<'_>,
        verb: &str,
    ) -> Result<Self> {
        let migrations = settings.file.migrations()?;
        let given: Option<Config> = match test_server_url() {
            _ if arguments.database_url.is_some() => Some(settings.database()?.config),
            Some(_) if read_scripts(&migrations).is_err() => {
                warning(
                    "SQLTAG_TEST_URL is not used, since a file cannot run within a scratch database there",
                );
                None
            }
            Some(url) => {
                Some(url.parse().map_err(|error| invalid(format!("SQLTAG_TEST_URL: {error}")))?)
            }
            None => None,
        };
        let (place, config, throwaway) = match given {
            Some(config) => (config.hosts().join(", "), config, None),
            None => {
                let server = TestServer::start().await?;
                ("a throwaway server".into(), server.config()?, Some(server))
            }
        };
        warn!("{GREEN}{verb:>10}{PLAIN} in scratch databases on {place}");
        let config = config.min_connections(0);
        Ok(Self { migrator: settings.migrator(&Pool::new(config.clone()))?, config, throwaway })
    }

    pub fn is_throwaway(&self) -> bool {
        self.throwaway.is_some()
    }
}
