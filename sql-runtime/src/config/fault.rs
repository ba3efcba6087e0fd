//! Why a connection string, a variable or the password file cannot be used.

use std::io;
use std::path::Path;

use crate::error::{ErrorKind, Fault};

pub(crate) const ONLY_UTF8: &str = "`client_encoding` must stay UTF8, since Rust strings are: \
    leave it alone, and the server converts. For a file's encoding, COPY has an `ENCODING` option";

const FORMS: &str = "a connection string is `postgres://user:password@host:5432/database` \
    or `host=… user=… dbname=…`, with single quotes around a value that holds a space";

#[derive(Debug, thiserror::Error)]
pub(super) enum ConfigFault<'a> {
    #[error(
        "no database is configured: set DATABASE_URL; or POSTGRES_HOST, POSTGRES_PORT, \
         POSTGRES_USER, POSTGRES_PASSWORD and POSTGRES_DB; or PGHOST, PGPORT, PGUSER, PGPASSWORD \
         and PGDATABASE"
    )]
    NoDatabase,
    #[error("the connection string holds a NUL character: remove it")]
    NulCharacter,
    #[error("a connection URL must start with `postgres://` or `postgresql://`")]
    OtherScheme,
    #[error("{}", FORMS)]
    Malformed,
    #[error("the `{key}` runs on into another setting, or is empty: {}", FORMS)]
    RunsOn { key: &'a str },
    #[error(
        "the connection URL has a stray `@`, `/` or `?`, or a port that is no number; if the user \
         or password holds such a character, percent-encode it: `@` as %40, `/` as %2F, `?` as \
         %3F, `#` as %23, `%` as %25"
    )]
    UnescapedPassword,
    #[error("write an IPv6 host as `[::1]` or `[::1]:5432`")]
    MalformedIpv6,
    #[error("a parameter of the connection URL has no `=`: write `?key=value&key=value`")]
    ParameterWithoutValue,
    #[error(
        "the connection URL has a `%` that encodes no UTF-8 text: percent-encode a plain `%` as \
         %25"
    )]
    StrayPercent,
    #[error("a quote in the connection string is not closed: add `'`")]
    OpenQuote,
    #[error("the connection setting `{key}` is not supported: {advice}")]
    UnsupportedKey { key: &'a str, advice: &'static str },
    #[error("{}", ONLY_UTF8)]
    OtherEncoding,
    #[error("the system has no name for this user: name one in the connection string")]
    NoUserName,
    #[error("`{key}` must be one of: {}", .names.join(", "))]
    UnknownChoice { key: &'a str, names: Vec<&'a str> },
    #[error("`{key}` must be a whole number")]
    NotANumber { key: &'a str },
    #[error(
        "`host`, `hostaddr` and `port` list different numbers of entries: give each host one of \
         each"
    )]
    UnevenHostLists,
    #[error("a `host` holds `@`: abstract sockets are not supported")]
    AbstractSocket,
    #[error("`hostaddr` must be an IP address")]
    InvalidAddress,
    #[error("`port` must be a number from 1 to 65535")]
    InvalidPort,
    #[error(
        "`sslrootcert=system` proves nothing without the host's name: write `sslmode=verify-full`"
    )]
    SystemRootsWithoutName,
    #[error("`sslnegotiation=direct` needs `sslmode=require` or stronger")]
    DirectWithoutTls,
    #[error("`ssl_min_protocol_version` is above `ssl_max_protocol_version`: change one")]
    TlsVersionsReversed,
    #[error("this `sslmode` needs TLS: turn on sqltag's `tls` feature")]
    NoTlsFeature,
}

impl Fault for ConfigFault<'_> {
    fn kind(&self) -> ErrorKind {
        ErrorKind::InvalidConfig
    }
}

/// The hint of a login that fails without the file.
#[derive(Debug, thiserror::Error)]
#[error("the password file {} is ignored: {why}", .path.display())]
pub(super) struct IgnoredPassfile<'a> {
    pub(super) path: &'a Path,
    pub(super) why: PassfileFault,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum PassfileFault {
    #[error("it is not a plain file")]
    NotAFile,
    #[cfg(unix)]
    #[error("others can read it; run `chmod 600` on it")]
    OthersCanRead,
    #[error(transparent)]
    Unreadable(io::Error),
}
