//! Where to connect, and how large a pool to keep.

mod callbacks;
mod environment;
mod fault;
mod keys;
mod options;
mod parse;
mod passfile;
mod server;
#[cfg(test)]
mod tests;

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use futures_util::FutureExt;

use self::callbacks::{Callback, SetupFn, callback};
use self::environment::Environment;
pub(crate) use self::fault::ONLY_UTF8;
pub(crate) use self::options::{check_encoding, is_utf8, settings_in};
#[cfg(feature = "testing")]
pub(crate) use self::parse::{has_scheme, unquoted};
#[cfg(feature = "tls")]
pub(crate) use self::server::Tls;
pub(crate) use self::server::{Host, Server, SessionTarget, SslMode};
use crate::error::{Error, Result};

/// The settings of a [`Pool`](crate::Pool).
///
/// It parses from anything that `psql` takes, a URL or `key=value` pairs, with the `PG*`
/// variables and the password file filling the gaps. A key that cannot be honoured is an error.
/// Neither `Debug` nor any error shows the password.
///
/// ```
/// use std::time::Duration;
/// use sqltag::Config;
///
/// let config = "postgres://app:secret@db.example.com/shop?sslmode=require"
///     .parse::<Config>()?
///     .max_connections(20)
///     .statement_timeout(Duration::from_secs(5));
/// assert!(!format!("{config:?}").contains("secret"));
/// # Ok::<(), sqltag::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Config {
    pub(crate) server: Server,
    pub(crate) min_connections: usize,
    pub(crate) max_connections: usize,
    pub(crate) acquire_timeout: Duration,
    pub(crate) statement_timeout: Duration,
    pub(crate) idle_timeout: Duration,
    pub(crate) max_lifetime: Duration,
    pub(crate) statement_cache: usize,
    pub(crate) statement_lifetime: Duration,
    pub(crate) trace_values: bool,
    pub(crate) assumes_clean_connections: bool,
    pub(crate) setups: Vec<Callback<SetupFn>>,
}

impl Config {
    /// Reads the first of these that is set: `DATABASE_URL`; `POSTGRES_HOST`, `POSTGRES_PORT`,
    /// `POSTGRES_USER`, `POSTGRES_PASSWORD` and `POSTGRES_DB`; libpq's `PG*` variables.
    ///
    /// # Errors
    ///
    /// [`InvalidConfig`](crate::ErrorKind::InvalidConfig) if none is set, or a value is wrong.
    pub fn from_env() -> Result<Self> {
        let environment = Environment::of_process();
        Server::resolve(environment.connection()?, &environment).map(Self::with_defaults)
    }

    /// The most connections that the pool opens; at least 1. The default is 10.
    pub fn max_connections(self, count: usize) -> Self {
        // The pool sets room aside for each, and no server takes more than this.
        Self { max_connections: count.clamp(1, 262_143), ..self }
    }

    /// How many connections the pool keeps open once it has been used. The default is 2.
    pub fn min_connections(self, count: usize) -> Self {
        Self { min_connections: count, ..self }
    }

    /// How long each address of each host has to answer and log in. The default is the
    /// connection string's `connect_timeout`, or 10 seconds.
    pub fn connect_timeout(mut self, limit: Duration) -> Self {
        self.server.connect_timeout = limit;
        self
    }

    /// How long a caller waits when every connection is in use. The default is 10 seconds.
    pub fn acquire_timeout(self, limit: Duration) -> Self {
        Self { acquire_timeout: limit, ..self }
    }

    /// How long to wait for a reply before stopping the statement, unless the query has its own
    /// [`timeout`](crate::SqlQuery::timeout). The default is 60 seconds. `Duration::MAX` means
    /// no limit, and so does zero, as on the server.
    pub fn statement_timeout(self, limit: Duration) -> Self {
        Self { statement_timeout: if limit.is_zero() { Duration::MAX } else { limit }, ..self }
    }

    /// How long a connection above the minimum stays open unused. The default is 10 minutes.
    pub fn idle_timeout(self, limit: Duration) -> Self {
        Self { idle_timeout: limit, ..self }
    }

    /// The age at which a connection is replaced, once it is idle. The default is 1 hour.
    pub fn max_lifetime(self, limit: Duration) -> Self {
        Self { max_lifetime: limit, ..self }
    }

    /// How many prepared statements each connection keeps. The default is 256.
    pub fn statement_cache(self, statements: usize) -> Self {
        Self { statement_cache: statements, ..self }
    }

    /// How long a prepared statement is trusted; at least 10 ms. The default is 1 minute.
    ///
    /// The server does not tell when another program changes the type of a column. Until this time
    /// is up, a value for that column may still be read as its old type.
    pub fn statement_lifetime(self, limit: Duration) -> Self {
        Self { statement_lifetime: limit.max(Duration::from_millis(10)), ..self }
    }

    /// For [`from_deadpool_with`](crate::Pool::from_deadpool_with): promises that the program gives
    /// each connection back to deadpool with no transaction open, and with the settings that it had.
    ///
    /// Each use then saves the round trip that asks about those. If the promise is broken, a write
    /// may report success inside the program's transaction and never be committed, and a statement
    /// may be read under the wrong `search_path`. A pool with its own connections does not need it.
    pub fn assume_clean_connections(self, is_promised: bool) -> Self {
        Self { assumes_clean_connections: is_promised, ..self }
    }

    /// A session setting for every connection, such as `search_path` or `lock_timeout`. It goes
    /// with the login, so it costs no round trip and is what `RESET` returns to.
    pub fn setting(mut self, name: &str, value: &str) -> Self {
        self.server.add_setting(name, value);
        self
    }

    /// Connects to this database in place of the one named so far.
    pub fn database(mut self, name: &str) -> Self {
        self.server.database = name.into();
        self
    }

    /// Logs in with this password, which needs no escaping.
    pub fn password(mut self, password: &str) -> Self {
        self.server.password = Some(password.into());
        self.server.password_source = None;
        self
    }

    /// Asks `source` for the password at each login, for tokens that expire.
    ///
    /// It has the [`connect_timeout`](Self::connect_timeout) to answer. Its error reaches the caller
    /// as [`Unreachable`](crate::ErrorKind::Unreachable), and the next use of the pool asks again.
    ///
    /// ```
    /// let config = "postgres://app@db.example.com/shop"
    ///     .parse::<sqltag::Config>()?
    ///     .password_with(|| async {
    ///         let token = tokio::fs::read_to_string("/run/secrets/token").await?;
    ///         Ok::<_, std::io::Error>(token.trim().to_owned())
    ///     });
    /// # Ok::<(), sqltag::Error>(())
    /// ```
    pub fn password_with<F, E>(mut self, source: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<String, E>> + Send + 'static,
        E: Into<Box<dyn std::error::Error + Send + Sync>>,
    {
        self.server.password_source = Some(callback(Box::new(move || {
            source().map(|password| password.map_err(Into::into)).boxed()
        })));
        self
    }

    pub(crate) fn with_setup(mut self, setup: Box<SetupFn>) -> Self {
        self.setups.push(callback(setup));
        self
    }

    /// The defaults, for connections that somebody else opens.
    pub(crate) fn without_server() -> Self {
        Self::with_defaults(Server::none())
    }

    /// Records bound values in `tracing` spans. Off by default, since they may be secret.
    pub fn trace_values(self, trace_values: bool) -> Self {
        Self { trace_values, ..self }
    }

    /// The name of the database that it connects to.
    pub fn database_name(&self) -> &str {
        &self.server.database
    }

    /// Each host that it may connect to, as messages name it: `localhost port 5432`.
    pub fn hosts(&self) -> Vec<String> {
        let shown = |host: &Host| match host.address.filter(|it| it.to_string() != host.name) {
            Some(address) => format!("{host} ({address})"),
            None => host.to_string(),
        };
        self.server.hosts.iter().map(shown).collect()
    }

    fn with_defaults(server: Server) -> Self {
        Self {
            server,
            min_connections: 2,
            max_connections: 10,
            acquire_timeout: Duration::from_secs(10),
            statement_timeout: Duration::from_secs(60),
            idle_timeout: Duration::from_secs(600),
            max_lifetime: Duration::from_secs(3600),
            statement_cache: 256,
            statement_lifetime: Duration::from_secs(60),
            trace_values: false,
            assumes_clean_connections: false,
            setups: Vec::new(),
        }
    }

    fn parse_in(text: &str, environment: &Environment) -> Result<Self> {
        Server::resolve(parse::pairs(text)?, environment).map(Self::with_defaults)
    }

    /// Parses without the `PG*` variables, which could point a test at another server.
    #[cfg(feature = "testing")]
    pub(crate) fn parse_alone(text: &str) -> Result<Self> {
        Self::parse_in(text, &Environment::default())
    }
}

impl FromStr for Config {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse_in(text, &Environment::of_process())
    }
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let server = &self.server;
        f.debug_struct("Config")
            .field("hosts", &server.hosts.iter().map(Host::to_string).collect::<Vec<_>>())
            .field("user", &server.user)
            .field("password", &server.password.as_ref().map(|_| "<hidden>"))
            .field("database", &server.database)
            .field("sslmode", &server.tls.mode)
            .field("target_session_attrs", &server.target)
            .field("connections", &(self.min_connections..=self.max_connections))
            .field("connect_timeout", &server.connect_timeout)
            .field("acquire_timeout", &self.acquire_timeout)
            .field("statement_timeout", &self.statement_timeout)
            .finish_non_exhaustive()
    }
}

/// Whether it is one of the `PG*` variables that a connection heeds, for the command line.
pub fn is_libpq_variable(name: &str) -> bool {
    keys::HONOURED.iter().any(|(_, variable)| *variable == name)
        || keys::REFUSED.iter().any(|(_, variable, ..)| *variable == name)
        || keys::SETTINGS.iter().any(|(_, variable)| *variable == name)
}

/// The password that a password file holds for a login, for the fuzzer.
pub fn password_in(file: &str, login: [&str; 4]) -> Option<String> {
    passfile::find(file, login)
}
