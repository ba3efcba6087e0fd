//! The driver's errors as ours.

use std::error::Error as _;

use tokio_postgres::error::{DbError, ErrorPosition, Severity, SqlState};

use super::fault::LoginFault;
use crate::error::{Error, ErrorKind, Fault, ServerFields};
use crate::value::Unsendable;

const OLD_POOLER: &str = "if a pooler in transaction mode stands in between, it must track prepared \
    statements: use PgBouncer 1.21 or later with `max_prepared_statements` above 0, or session mode";

/// An error of kind `ConnectionLost` leaves the outcome unknown until its caller knows better.
pub(crate) fn translate(error: &tokio_postgres::Error) -> Error {
    // The server sends these only while it waits for a statement.
    let was_idle = matches!(
        error.code(),
        Some(&SqlState::IDLE_SESSION_TIMEOUT | &SqlState::IDLE_IN_TRANSACTION_SESSION_TIMEOUT)
    );
    let lost =
        |error: Error| error.with_kind(ErrorKind::ConnectionLost).with_outcome_unknown(!was_idle);
    if let Some(db) = error.as_db_error() {
        let error = from_server(db);
        return match db.parsed_severity() {
            Some(Severity::Fatal | Severity::Panic) => lost(error),
            // A pooler sends only the untranslated field.
            None if db.severity() == "FATAL" => lost(error),
            _ => error,
        };
    }
    match error.source().and_then(|source| source.downcast_ref::<Unsendable>()) {
        Some(value) => Error::new(ErrorKind::InvalidQuery, value.to_string()),
        None => lost(LoginFault::Lost(describe(error)).into_error()),
    }
}

/// The SQLSTATE of an error from the server.
pub(crate) fn state_of(error: &Error) -> Option<SqlState> {
    error.code().map(SqlState::from_code)
}

/// The driver's message with its cause, which it does not print.
pub(crate) fn describe(error: &tokio_postgres::Error) -> String {
    error.source().map_or_else(|| error.to_string(), |source| format!("{error}: {source}"))
}

/// Reads `COPY t, line 3, column n`, which a server in another language does not write.
fn copy_line(context: &str) -> Option<u64> {
    let copy = context.lines().find(|line| line.starts_with("COPY "))?;
    let (_, rest) = copy.split_once(", line ")?;
    rest.split([',', ':']).next()?.parse().ok()
}

fn from_server(db: &DbError) -> Error {
    let own = |text: Option<&str>| text.map(str::to_owned);
    let code = db.code().code();
    // The driver names its statements `s0`, `s1` and so on.
    let ours = db
        .message()
        .split(|c: char| !c.is_alphanumeric())
        .any(|word| word.strip_prefix('s').is_some_and(|number| number.parse::<usize>().is_ok()));
    let lost_statement = ours
        && matches!(
            *db.code(),
            SqlState::INVALID_SQL_STATEMENT_NAME
                | SqlState::DUPLICATE_PSTATEMENT
                | SqlState::PROTOCOL_VIOLATION
        );
    let fields = ServerFields {
        code: Some(code.into()),
        detail: own(db.detail()),
        hint: own(if lost_statement { Some(OLD_POOLER) } else { db.hint() }),
        schema: own(db.schema()),
        table: own(db.table()),
        column: own(db.column()),
        constraint: own(db.constraint()),
        routine: own(db.routine()),
        position: match db.position() {
            Some(&ErrorPosition::Original(position)) => usize::try_from(position).ok(),
            _ => None,
        },
        copy_line: db.where_().and_then(copy_line),
    };
    Error::from_server(db.message(), fields)
}
