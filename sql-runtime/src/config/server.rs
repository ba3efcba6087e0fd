//! The meaning of a connection string's values.

use std::fmt;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio_postgres::config::ChannelBinding;

use super::callbacks::{Callback, PasswordFn};
use super::environment::Environment;
use super::fault::ConfigFault;
use super::keys::Pairs;
use super::keys::SETTINGS;
use super::passfile;
use crate::error::{Fault, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Everything that opening a connection takes.
#[derive(Clone)]
pub(crate) struct Server {
    pub(crate) hosts: Vec<Host>,
    pub(crate) user: String,
    pub(crate) password: Option<String>,
    pub(crate) password_source: Option<Callback<PasswordFn>>,
    passfile: Option<PathBuf>,
    pub(crate) database: String,
    pub(crate) options: String,
    pub(crate) application_name: Option<String>,
    pub(crate) connect_timeout: Duration,
    pub(crate) keepalive: Option<Keepalive>,
    pub(crate) tcp_user_timeout: Option<Duration>,
    pub(crate) channel_binding: ChannelBinding,
    pub(crate) tls: Tls,
    pub(crate) target: SessionTarget,
    pub(crate) shuffle_hosts: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Host {
    /// A name, an address, or the folder of a socket.
    pub(crate) name: String,
    /// Where to connect in place of looking up the name.
    pub(crate) address: Option<IpAddr>,
    pub(crate) port: u16,
}

#[derive(Clone, Copy)]
pub(crate) struct Keepalive {
    pub(crate) idle: Duration,
    pub(crate) interval: Option<Duration>,
    pub(crate) count: Option<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Clone)]
#[cfg_attr(not(feature = "tls"), allow(dead_code))]
pub(crate) struct Tls {
    pub(crate) mode: SslMode,
    /// Whether the handshake starts at once, without asking the server first.
    pub(crate) direct: bool,
    pub(crate) sni: bool,
    pub(crate) system_roots: bool,
    pub(crate) root: Option<PathBuf>,
    pub(crate) revoked: Option<PathBuf>,
    pub(crate) certificate: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
    /// Whether TLS 1.2 and 1.3 may be used.
    pub(crate) versions: [bool; 2],
}

/// `target_session_attrs`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SessionTarget {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

impl Host {
    pub(crate) fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with('/')
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} port {}", self.name, self.port)
    }
}

impl Tls {
    pub(crate) fn none() -> Self {
        Self {
            mode: SslMode::Disable,
            direct: false,
            sni: true,
            system_roots: false,
            root: None,
            revoked: None,
            certificate: None,
            key: None,
            versions: [true; 2],
        }
    }
}

impl Server {
    /// A server without hosts, so every login fails.
    pub(super) fn none() -> Self {
        Self {
            hosts: Vec::new(),
            user: String::new(),
            password: None,
            password_source: None,
            passfile: None,
            database: String::new(),
            options: String::new(),
            application_name: None,
            connect_timeout: CONNECT_TIMEOUT,
            keepalive: None,
            tcp_user_timeout: None,
            channel_binding: ChannelBinding::Prefer,
            tls: Tls::none(),
            target: SessionTarget::Any,
            shuffle_hosts: false,
        }
    }

    pub(super) fn resolve(mut pairs: Pairs, environment: &Environment) -> Result<Self> {
        use SessionTarget::{Any, PreferStandby, Primary, ReadOnly, ReadWrite, Standby};
        environment.fill(&mut pairs)?;
        let values = Values(pairs);
        let user = match values.text("user") {
            Some(user) => user.to_owned(),
            None => whoami::username().map_err(|_| ConfigFault::NoUserName.into_error())?,
        };
        let keepalive = Keepalive {
            idle: values.seconds("keepalives_idle")?.unwrap_or(Duration::from_secs(60)),
            interval: values.seconds("keepalives_interval")?,
            count: values.positive("keepalives_count")?,
        };
        let home = |file: &str| environment.home.as_ref().map(|home| home.join(file));
        let mut server = Self {
            hosts: values.hosts()?,
            password: values.text("password").map(Into::into),
            password_source: None,
            passfile: values.text("passfile").map(Into::into).or_else(|| home(".pgpass")),
            database: values.text("dbname").unwrap_or(&user).into(),
            user,
            options: values.text("options").unwrap_or_default().into(),
            application_name: (values.text("application_name"))
                .or(values.text("fallback_application_name"))
                .map(Into::into),
            connect_timeout: match values.text("connect_timeout") {
                Some(_) => values.seconds("connect_timeout")?.unwrap_or(Duration::MAX),
                None => CONNECT_TIMEOUT,
            },
            keepalive: (values.text("keepalives").is_none()
                || values.positive("keepalives")?.is_some())
            .then_some(keepalive),
            tcp_user_timeout: values
                .positive("tcp_user_timeout")?
                .map(|ms| Duration::from_millis(ms.into())),
            channel_binding: values.choice(
                "channel_binding",
                &[
                    ("prefer", ChannelBinding::Prefer),
                    ("disable", ChannelBinding::Disable),
                    ("require", ChannelBinding::Require),
                ],
            )?,
            tls: values.tls(|file| home(".postgresql").map(|folder| folder.join(file)))?,
            target: values.choice(
                "target_session_attrs",
                &[
                    ("any", Any),
                    ("read-write", ReadWrite),
                    ("read-only", ReadOnly),
                    ("primary", Primary),
                    ("standby", Standby),
                    ("prefer-standby", PreferStandby),
                ],
            )?,
            shuffle_hosts: values
                .choice("load_balance_hosts", &[("disable", false), ("random", true)])?,
        };
        if let Some(schemas) = values.text("search_path") {
            server.add_setting("search_path", schemas);
        }
        for (setting, variable) in SETTINGS {
            if let Some(value) =
                environment.get(variable).filter(|value| !value.eq_ignore_ascii_case("default"))
            {
                server.add_setting(setting, value);
            }
        }
        Ok(server)
    }

    /// Whether its settings ask for a server that takes no writes.
    pub(crate) fn may_be_read_only(&self) -> bool {
        use SessionTarget::{PreferStandby, ReadOnly, Standby};
        matches!(self.target, ReadOnly | Standby | PreferStandby)
            || self.options.contains("default_transaction_read_only")
    }

    pub(super) fn add_setting(&mut self, name: &str, value: &str) {
        super::options::add(&mut self.options, name, value);
    }

    /// The file is read for each connection, so that a rotated password is picked up.
    pub(crate) fn password_for(&self, host: &Host) -> Result<Option<String>, String> {
        let (None, Some(file)) = (&self.password, &self.passfile) else {
            return Ok(self.password.clone());
        };
        let name = if host.name == default_host() { "localhost" } else { &host.name };
        passfile::look_up(file, [name, &host.port.to_string(), &self.database, &self.user])
            .map_err(|ignored| ignored.to_string())
    }
}

/// Where the system's PostgreSQL packages put the socket.
fn default_host() -> &'static str {
    match cfg!(unix) {
        true if Path::new("/var/run/postgresql").is_dir() => "/var/run/postgresql",
        true => "/tmp",
        false => "localhost",
    }
}

/// No message quotes a value: a misplaced quote may have put a password in it.
struct Values(Pairs);

impl Values {
    fn text(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// The first choice is the default.
    fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        let chosen = choices
            .iter()
            .find(|(name, _)| self.text(key).is_none_or(|text| text.eq_ignore_ascii_case(name)));
        chosen.map(|(_, value)| *value).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
            ConfigFault::UnknownChoice { key, names }.into_error()
        })
    }

    /// `None` for zero and below, which libpq takes for "not set".
    fn positive(&self, key: &str) -> Result<Option<u32>> {
        let number = self.text(key).map_or(Ok(0), |text| text.trim().parse::<i32>());
        let number = number.map_err(|_| ConfigFault::NotANumber { key }.into_error())?;
        Ok(u32::try_from(number).ok().filter(|&number| number > 0))
    }

    fn seconds(&self, key: &str) -> Result<Option<Duration>> {
        Ok(self.positive(key)?.map(|seconds| Duration::from_secs(seconds.into())))
    }

    fn hosts(&self) -> Result<Vec<Host>> {
        let list = |key| self.text(key).map_or(Vec::new(), |text| text.split(',').collect());
        let (names, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
        let count = names.len().max(addresses.len()).max(1);
        if [names.len(), addresses.len()].iter().any(|&n| n != 0 && n != count)
            || (ports.len() > 1 && ports.len() != count)
        {
            return Err(ConfigFault::UnevenHostLists.into_error());
        }
        let host = |index: usize| {
            let entry = |list: &[&str], index: usize| {
                list.get(index)
                    .map(|entry| entry.trim().to_owned())
                    .filter(|entry| !entry.is_empty())
            };
            let address = entry(&addresses, index);
            let name =
                entry(&names, index).or(address.clone()).unwrap_or_else(|| default_host().into());
            if name.contains('@') && !name.starts_with('/') {
                return Err(ConfigFault::AbstractSocket.into_error());
            }
            let address = address.map(|address| address.parse()).transpose();
            let port = entry(&ports, index.min(ports.len().saturating_sub(1)))
                .map_or(Ok(5432), |port| port.parse());
            Ok(Host {
                name,
                address: address.map_err(|_| ConfigFault::InvalidAddress.into_error())?,
                port: (port.ok().filter(|&port| port > 0))
                    .ok_or_else(|| ConfigFault::InvalidPort.into_error())?,
            })
        };
        (0..count).map(host).collect()
    }

    fn tls(&self, default_file: impl Fn(&str) -> Option<PathBuf>) -> Result<Tls> {
        use SslMode::{Allow, Disable, Prefer, Require, VerifyCa, VerifyFull};
        let system_roots = self.text("sslrootcert") == Some("system");
        let mode = match self.text("sslmode") {
            None if system_roots => VerifyFull,
            _ => self.choice(
                "sslmode",
                &[
                    ("prefer", Prefer),
                    ("disable", Disable),
                    ("allow", Allow),
                    ("require", Require),
                    ("verify-ca", VerifyCa),
                    ("verify-full", VerifyFull),
                ],
            )?,
        };
        let direct = self.choice("sslnegotiation", &[("postgres", false), ("direct", true)])?;
        let sends_certificate =
            self.choice("sslcertmode", &[("allow", true), ("disable", false)])?;
        let oldest = [("TLSv1.2", 2), ("TLSv1.3", 3), ("TLSv1.1", 1), ("TLSv1", 0)];
        let oldest = self.choice("ssl_min_protocol_version", &oldest)?;
        let newest = self.choice("ssl_max_protocol_version", &[("TLSv1.3", 3), ("TLSv1.2", 2)])?;
        for (refused, fault) in [
            (system_roots && mode != VerifyFull, ConfigFault::SystemRootsWithoutName),
            (direct && mode < Require, ConfigFault::DirectWithoutTls),
            (oldest > newest, ConfigFault::TlsVersionsReversed),
            (mode >= Require && !cfg!(feature = "tls"), ConfigFault::NoTlsFeature),
        ] {
            if refused {
                return Err(fault.into_error());
            }
        }
        // A file that the user names must exist. A default file is used only if it exists.
        let file = |key, name| {
            self.text(key)
                .map(PathBuf::from)
                .or_else(|| default_file(name).filter(|path| path.exists()))
        };
        Ok(Tls {
            mode,
            direct,
            sni: self.choice("sslsni", &[("1", true), ("0", false)])?,
            system_roots,
            root: file("sslrootcert", "root.crt").filter(|_| !system_roots),
            revoked: file("sslcrl", "root.crl"),
            certificate: file("sslcert", "postgresql.crt").filter(|_| sends_certificate),
            key: file("sslkey", "postgresql.key"),
            versions: [oldest <= 2, newest >= 3],
        })
    }
}

#[cfg(feature = "migrate")]
impl Server {
    /// The variables that lead libpq to this database, as safely as we go there.
    pub(crate) fn libpq_variables(&self) -> Vec<(&'static str, std::ffi::OsString)> {
        let each =
            |part: fn(&Host) -> String| self.hosts.iter().map(part).collect::<Vec<_>>().join(",");
        let mode = match self.tls.mode {
            SslMode::Disable => "disable",
            SslMode::Allow => "allow",
            SslMode::Prefer => "prefer",
            SslMode::Require => "require",
            SslMode::VerifyCa => "verify-ca",
            SslMode::VerifyFull => "verify-full",
        };
        let is_bound = self.channel_binding == ChannelBinding::Require;
        let texts = [
            ("PGHOST", Some(each(|host| host.name.clone()))),
            (
                "PGHOSTADDR",
                Some(each(|host| host.address.map(|it| it.to_string()).unwrap_or_default())),
            ),
            ("PGPORT", Some(each(|host| host.port.to_string()))),
            ("PGUSER", Some(self.user.clone())),
            ("PGPASSWORD", self.password.clone()),
            ("PGDATABASE", Some(self.database.clone())),
            ("PGOPTIONS", Some(self.options.clone())),
            ("PGSSLMODE", Some(mode.into())),
            ("PGCHANNELBINDING", is_bound.then(|| "require".into())),
        ];
        let paths = [
            ("PGPASSFILE", self.passfile.clone()),
            (
                "PGSSLROOTCERT",
                self.tls.root.clone().or(self.tls.system_roots.then(|| "system".into())),
            ),
            ("PGSSLCRL", self.tls.revoked.clone()),
            ("PGSSLCERT", self.tls.certificate.clone()),
            ("PGSSLKEY", self.tls.key.clone()),
        ];
        let texts = texts.into_iter().filter_map(|(name, text)| Some((name, text?.into())));
        texts
            .chain(paths.into_iter().filter_map(|(name, path)| Some((name, path?.into()))))
            .collect()
    }
}
