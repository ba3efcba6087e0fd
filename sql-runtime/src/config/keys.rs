//! The keys of a connection string: libpq's, and other tools' spellings of them.

use std::collections::BTreeMap;

use super::fault::ConfigFault;
use crate::error::{Fault, Result};

pub(super) type Pairs = BTreeMap<String, String>;

/// The keys that are honoured, each with its environment variable.
pub(super) const HONOURED: &[(&str, &str)] = &[
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("fallback_application_name", ""),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("keepalives", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
    ("keepalives_count", ""),
    ("tcp_user_timeout", ""),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslmode", "PGSSLMODE"),
    ("requiressl", "PGREQUIRESSL"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslcrl", "PGSSLCRL"),
    ("sslsni", "PGSSLSNI"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("search_path", ""),
];

/// The server's settings that have a variable of their own.
pub(super) const SETTINGS: [(&str, &str); 3] =
    [("DateStyle", "PGDATESTYLE"), ("TimeZone", "PGTZ"), ("geqo", "PGGEQO")];

const KERBEROS: &str =
    "Kerberos and GSSAPI are not supported; log in with a password or a certificate";
const OAUTH: &str = "OAuth is not supported; log in with a password or a certificate";
const SCRAM_KEYS: &str = "log in with the password itself";

/// libpq's unsupported keys, each with its variable, the values that are accepted because they
/// change nothing, and the advice.
pub(super) const REFUSED: &[(&str, &str, &[&str], &str)] = &[
    (
        "client_encoding",
        "PGCLIENTENCODING",
        &["utf8", "utf-8", "unicode", "auto"],
        "Rust strings are UTF-8, and the server converts",
    ),
    ("replication", "", &["false", "off", "no", "0"], "replication connections are not supported"),
    ("service", "PGSERVICE", &[], "put the service's settings in the connection string"),
    ("require_auth", "PGREQUIREAUTH", &[], "`channel_binding=require` insists on SCRAM"),
    ("requirepeer", "PGREQUIREPEER", &[], "protect the socket's folder instead"),
    ("sslpassword", "", &[], "decrypt the key file with `openssl pkey`"),
    ("sslcrldir", "PGSSLCRLDIR", &[], "join the lists into one file, and name it in `sslcrl`"),
    ("sslcompression", "PGSSLCOMPRESSION", &["0"], "no supported server compresses TLS"),
    ("sslkeylogfile", "", &[], "TLS keys are never logged"),
    ("min_protocol_version", "PGMINPROTOCOLVERSION", &["3.0"], "the driver speaks protocol 3.0"),
    (
        "max_protocol_version",
        "PGMAXPROTOCOLVERSION",
        &["3.0", "3.2", "latest"],
        "the driver speaks protocol 3.0",
    ),
    ("gssencmode", "PGGSSENCMODE", &["disable", "prefer"], KERBEROS),
    ("gssdelegation", "PGGSSDELEGATION", &["0"], KERBEROS),
    ("gsslib", "PGGSSLIB", &[], KERBEROS),
    ("krbsrvname", "PGKRBSRVNAME", &[], KERBEROS),
    ("oauth_issuer", "", &[], OAUTH),
    ("oauth_client_id", "", &[], OAUTH),
    ("oauth_client_secret", "", &[], OAUTH),
    ("oauth_scope", "", &[], OAUTH),
    ("scram_client_key", "", &[], SCRAM_KEYS),
    ("scram_server_key", "", &[], SCRAM_KEYS),
];

/// Other tools' keys that mean one of ours.
const ALIASES: &[(&str, &str)] = &[
    ("currentSchema", "search_path"),
    ("schema", "search_path"),
    ("ApplicationName", "application_name"),
    ("connectTimeout", "connect_timeout"),
    ("ssl-mode", "sslmode"),
];

/// Other tools' keys that are refused, each with advice on what to use instead.
const FOREIGN: &[(&str, &str)] = &[
    (
        "pgbouncer",
        "remove it; PgBouncer 1.21 or later works once its `max_prepared_statements` is above 0",
    ),
    ("connection_limit", "use `Config::max_connections`"),
    ("pool_max_conns", "use `Config::max_connections`"),
    ("pool_timeout", "use `Config::acquire_timeout`"),
    ("statement_cache_size", "use `Config::statement_cache`"),
    ("statement-cache-capacity", "use `Config::statement_cache`"),
    ("statement_timeout", "use `Config::statement_timeout`"),
    ("targetServerType", "write `target_session_attrs`"),
    ("sslaccept", "write `sslmode=require` or `sslmode=verify-full`"),
    ("database", "write `dbname`"),
    ("username", "write `user`"),
];

pub(super) fn is_known(key: &str) -> bool {
    HONOURED.iter().chain(ALIASES).chain(FOREIGN).any(|(own, _)| *own == key)
        || REFUSED.iter().any(|(own, ..)| *own == key)
        || key == "ssl"
}

/// Adds a pair under libpq's name for its key. A later pair replaces an earlier one.
pub(super) fn insert(pairs: &mut Pairs, key: &str, value: String) -> Result<()> {
    let refuse = |advice| Err(ConfigFault::UnsupportedKey { key, advice }.into_error());
    // Prisma takes a name as it is written. The others leave it to the server, which folds it.
    let quoted = |name: &str| format!("\"{}\"", name.trim().trim_matches('"').replace('"', "\"\""));
    let value = match key {
        "schema" if !value.is_empty() => value.split(',').map(quoted).collect::<Vec<_>>().join(","),
        _ => value,
    };
    let key = ALIASES.iter().find(|(alias, _)| *alias == key).map_or(key, |(_, ours)| ours);
    // libpq treats `requiressl=1` as an `sslmode`, so its order among the keys matters.
    let key = if key == "requiressl" && value == "1" { "ssl" } else { key };
    if HONOURED.iter().any(|(own, _)| *own == key) {
        pairs.insert(key.into(), value);
    } else if key == "ssl" {
        // `ssl=true` must not weaken an earlier `sslmode`.
        let verifies = pairs.get("sslmode").is_some_and(|mode| mode.starts_with("verify"));
        match value.as_str() {
            "true" | "1" | "require" if verifies => {}
            "true" | "1" | "require" => drop(pairs.insert("sslmode".into(), "require".into())),
            _ => {
                return refuse(
                    "write `sslmode=disable`, `sslmode=require` or `sslmode=verify-full`",
                );
            }
        }
    } else if let Some((_, _, harmless, advice)) = REFUSED.iter().find(|(own, ..)| *own == key) {
        if !value.is_empty() && !harmless.contains(&value.to_lowercase().as_str()) {
            return refuse(advice);
        }
        // Keep the key, so that its environment variable is not read.
        pairs.insert(key.into(), value);
    } else {
        let advice = FOREIGN.iter().find(|(own, _)| *own == key).map(|(_, advice)| *advice);
        return refuse(advice.unwrap_or(
            "libpq has no such key; for a server setting, write `options=-c name=value`",
        ));
    }
    Ok(())
}
