//! Finds a server among the configured hosts, and logs in.

use std::io;
use std::net::SocketAddr;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{Either, select};
use tokio_postgres::config::{SslMode as DriverMode, SslNegotiation};
use tokio_postgres::{SimpleQueryMessage, SimpleQueryRow};

use super::failure;
use super::fault::LoginFault;
use super::route::Route;
use super::stream::{Handshaken, Socket};
use super::wire::Wire;
use crate::config::{Host, Server, SessionTarget, SslMode, check_encoding, settings_in};
use crate::error::{Error, ErrorKind, Fault, Result};
use crate::task::timeout;

/// What a pooler says when trying again will not help.
const LASTING_REFUSALS: &[&str] = &[
    "authentication",
    "auth failed",
    "password",
    "certificate",
    "sasl",
    "ssl",
    "tls",
    "no such",
    "not found",
    "no pool",
    "does not exist",
    "not allowed to",
    "is not allowed",
    "login rejected",
    "unsupported",
    "invalid",
    "no username",
];

/// A connection that has logged in. Its `client` gets no reply unless its `connection` is polled.
pub(crate) struct Login {
    pub(crate) client: Arc<tokio_postgres::Client>,
    pub(crate) connection: tokio_postgres::Connection<Socket, Socket>,
    pub(crate) route: Route,
    pub(crate) wire: Arc<Wire>,
}

pub(crate) async fn connect(mut server: Server) -> Result<Login> {
    check_has_host(&server)?;
    check_encoding(&server.options)?;
    if let Some(source) = &server.password_source {
        let password =
            call("password_with", server.connect_timeout, async { source.0().await }).await?;
        server.password = Some(password.map_err(|error| {
            LoginFault::PasswordFailed(error.to_string()).into_error().caused_by(error)
        })?);
    }
    search(&server).await
}

/// Awaits one of the program's callbacks, with a timeout, and catches its panic.
pub(crate) async fn call<T>(
    function: &'static str,
    limit: Duration,
    work: impl Future<Output = T>,
) -> Result<T> {
    match timeout(limit, AssertUnwindSafe(work).catch_unwind()).await {
        Ok(Ok(output)) => Ok(output),
        Ok(Err(_)) => Err(LoginFault::Panicked { function }.into_error()),
        Err(_) => Err(LoginFault::Unfinished { function, limit }.into_error()),
    }
}

pub(crate) fn check_has_host(server: &Server) -> Result<()> {
    if server.hosts.is_empty() { Err(LoginFault::NoHost.into_error()) } else { Ok(()) }
}

/// Tries each host in turn. As in libpq, one that refuses the login ends the search.
async fn search(server: &Server) -> Result<Login> {
    let mut hosts: Vec<&Host> = server.hosts.iter().collect();
    if server.shuffle_hosts {
        fastrand::shuffle(&mut hosts);
    }
    let passes: &[SessionTarget] = match &server.target {
        SessionTarget::PreferStandby => &[SessionTarget::Standby, SessionTarget::Any],
        target => std::slice::from_ref(target),
    };
    let mut earlier = Vec::new();
    let mut last = LoginFault::NoHost.into_error();
    'search: for &target in passes {
        earlier.clear();
        for (index, &host) in hosts.iter().enumerate() {
            if index > 0 {
                earlier.push(last.message().to_owned());
            }
            last = match connect_to_host(server, host, target).await {
                Ok(login) => return Ok(login),
                Err(error) => error.context(host),
            };
            if last.kind() != ErrorKind::Unreachable {
                break 'search;
            }
        }
    }
    let who = format!("cannot connect to database `{}` as `{}`", server.database, server.user);
    Err(earlier.iter().rev().fold(last, Error::after).context(who))
}

async fn connect_to_host(server: &Server, host: &Host, target: SessionTarget) -> Result<Login> {
    let limit = server.connect_timeout;
    let timed_out = || LoginFault::TimedOut(limit).into_error();
    let mut addresses: Vec<Option<SocketAddr>> = match host.address {
        _ if host.is_socket() => vec![None],
        Some(address) => vec![Some((address, host.port).into())],
        None => {
            let found =
                timeout(limit, tokio::net::lookup_host((host.name.as_str(), host.port))).await;
            found
                .map_err(|_| timed_out())?
                .map_err(|error| LoginFault::Socket(error).into_error())?
                .map(Some)
                .collect()
        }
    };
    if server.shuffle_hosts {
        fastrand::shuffle(&mut addresses);
    }
    let mut result = Err(LoginFault::NoAddress.into_error());
    for address in addresses {
        let attempt = async {
            let login = check_role(log_in(server, host, address).await?, target).await?;
            check_settings(login, server).await
        };
        result = timeout(limit, attempt).await.unwrap_or_else(|_| Err(timed_out()));
        if !result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Unreachable) {
            break;
        }
    }
    result
}

/// `prefer` and `allow` each have a second try, with the other choice of TLS.
async fn log_in(server: &Server, host: &Host, address: Option<SocketAddr>) -> Result<Login> {
    let mode = server.tls.mode;
    let plain = Route::plain(host, address);
    if mode == SslMode::Disable || address.is_none() || !cfg!(feature = "tls") {
        return start(server, &plain, open(server, &plain).await?).await;
    }
    let route = |with_tls: bool| if with_tls { plain.secured(server) } else { Ok(plain.clone()) };
    let first_route = route(mode != SslMode::Allow)?;
    let socket = first_route.open(Some(server)).await;
    // No silent fallback to plain text if TLS failed only for a feature that we lack.
    let may_go_plain = socket
        .as_ref()
        .map_or_else(|error| error.kind() != io::ErrorKind::Unsupported, Socket::is_encrypted);
    let may_try_again = mode == SslMode::Allow || (mode == SslMode::Prefer && may_go_plain);
    let first = match async { start(server, &first_route, socket.map_err(not_opened)?).await }.await
    {
        Err(error) if may_try_again && error.kind() == ErrorKind::Rejected => error,
        result => return result,
    };
    let second_route = route(mode == SslMode::Allow)?;
    let second = async { start(server, &second_route, open(server, &second_route).await?).await };
    second.await.map_err(|second| {
        if second.message() == first.message() { second } else { second.after(first.message()) }
    })
}

async fn open(server: &Server, route: &Route) -> Result<Socket> {
    route.open(Some(server)).await.map_err(not_opened)
}

fn not_opened(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::InvalidData => LoginFault::Tls(error).into_error(),
        // Ours has no OS error code, unlike an `Unsupported` from the system.
        io::ErrorKind::Unsupported if error.raw_os_error().is_none() => {
            LoginFault::Tls(error).into_error()
        }
        _ => LoginFault::Socket(error).into_error(),
    }
}

async fn start(server: &Server, route: &Route, socket: Socket) -> Result<Login> {
    let route = route.clone().pinned_to(&socket);
    let wire = socket.wire();
    let mut config = tokio_postgres::Config::new();
    config.user(&server.user).dbname(&server.database).channel_binding(server.channel_binding);
    if socket.is_encrypted() {
        // With these the driver sends no request of its own, and goes straight to `Handshaken`.
        config.ssl_mode(DriverMode::Require).ssl_negotiation(SslNegotiation::Direct);
    } else {
        config.ssl_mode(DriverMode::Disable);
    }
    if !server.options.is_empty() {
        config.options(&server.options);
    }
    if let Some(name) = &server.application_name {
        config.application_name(name);
    }
    let password = server.password_for(route.host());
    if let Ok(Some(password)) = &password {
        config.password(password);
    }
    match config.connect_raw(socket, Handshaken).await {
        Ok((client, connection)) => Ok(Login { client: client.into(), connection, route, wire }),
        Err(error) => Err(match password {
            Ok(_) => refusal(&error),
            Err(why) => refusal(&error).with_hint(why),
        }),
    }
}

pub(crate) fn refusal(error: &tokio_postgres::Error) -> Error {
    let Some(code) = error.code() else {
        let why = failure::describe(error);
        let broke = error.is_closed()
            || why.starts_with("error connecting")
            || why.starts_with("error communicating")
            || why.starts_with("error parsing");
        // A server may turn a client's certificate down only after the handshake.
        let fault = if broke && !why.contains("fatal alert") {
            LoginFault::Broke(why)
        } else if why.ends_with("password missing") {
            LoginFault::NoPassword
        } else {
            LoginFault::Refused(why)
        };
        return fault.into_error();
    };
    // Starting up, shutting down or full.
    let is_busy = ["57", "53", "0800"].iter().any(|class| code.code().starts_with(class));
    // PgBouncer, Supavisor and pgcat each have one code for nearly all, and do not translate.
    let message = error.as_db_error().map(|it| it.message().to_lowercase()).unwrap_or_default();
    let passing = is_busy
        || (["08P01", "XX000", "58000"].contains(&code.code())
            && !LASTING_REFUSALS.iter().any(|words| message.contains(words)));
    let kind = if passing { ErrorKind::Unreachable } else { ErrorKind::Rejected };
    failure::translate(error).with_kind(kind).with_outcome_unknown(false)
}

async fn check_role(mut login: Login, target: SessionTarget) -> Result<Login> {
    let (column, must_be, otherwise) = match target {
        SessionTarget::Any | SessionTarget::PreferStandby => return Ok(login),
        SessionTarget::Primary => (0, "f", "it is a standby"),
        SessionTarget::Standby => (0, "t", "it is no standby"),
        SessionTarget::ReadWrite => (1, "off", "it is read-only"),
        SessionTarget::ReadOnly => (1, "on", "it is not read-only"),
    };
    let question = "SELECT pg_catalog.pg_is_in_recovery(), pg_catalog.current_setting('transaction_read_only')";
    let replies = ask(&mut login, question).await?;
    let fits = replies.iter().any(|row| row.try_get(column).ok().flatten() == Some(must_be));
    if fits { Ok(login) } else { Err(LoginFault::OtherRole(otherwise).into_error()) }
}

/// Some poolers drop a login's settings without a word. Others pass them on by `SET`.
async fn check_settings(mut login: Login, server: &Server) -> Result<Login> {
    let text = |text: &str| format!("E'{}'", text.replace('\\', "\\\\").replace('\'', "''"));
    let mut wanted = settings_in(&server.options);
    // These cannot be read back, though they have arrived.
    wanted.retain(|name, _| {
        !name.starts_with("transaction_") && name != "seed" && name != "session_authorization"
    });
    let rows: Vec<_> =
        wanted.iter().map(|(name, value)| format!("({}, {})", text(name), text(value))).collect();
    if rows.is_empty() {
        return Ok(login);
    }
    // The server shows a value in its own way, so the source of a built-in setting counts too.
    let question = format!(
        "SELECT key FROM (VALUES {}) AS wanted (key, value) \
         LEFT JOIN pg_catalog.pg_settings ON pg_catalog.lower(name) = key \
         WHERE CASE WHEN source IN ('client', 'session') THEN false ELSE \
         pg_catalog.lower(pg_catalog.current_setting(key, true)) IS DISTINCT FROM pg_catalog.lower(value) END",
        rows.join(", ")
    );
    let lost = match ask(&mut login, &question).await {
        // A role that may not look is no sign of a loss.
        Err(error) if error.code() == Some("42501") => return Ok(login),
        lost => lost?,
    };
    match lost.first().and_then(|row| row.try_get(0).ok()?) {
        Some(name) => Err(LoginFault::SettingLost(name.into()).into_error()),
        None => Ok(login),
    }
}

async fn ask(login: &mut Login, question: &str) -> Result<Vec<SimpleQueryRow>> {
    let replies =
        match select(pin!(login.client.simple_query(question)), &mut login.connection).await {
            Either::Left((replies, _)) => replies.map_err(|error| refusal(&error))?,
            Either::Right((Err(error), _)) => return Err(refusal(&error)),
            Either::Right((Ok(()), _)) => return Err(LoginFault::HungUp.into_error()),
        };
    let row = |reply| if let SimpleQueryMessage::Row(row) = reply { Some(row) } else { None };
    Ok(replies.into_iter().filter_map(row).collect())
}
