//! The `tracing` spans of statements and transactions, with OpenTelemetry's names for database clients.

use tracing::Span;
use tracing::field::{Empty, debug};

use super::{Origin, QueryEnd, QueryOutcome, QueryStart};
use crate::error::Error;

/// Where another crate has turned on tracing's `log` feature, even a disabled span takes time.
#[inline]
fn may_be_wanted() -> bool {
    tracing::level_filters::LevelFilter::current() >= tracing::Level::INFO
}

/// A span with no fields filled in, which is disabled unless a subscriber wants it.
#[inline]
pub(super) fn open() -> Span {
    if !may_be_wanted() {
        return Span::none();
    }
    tracing::info_span!(
        target: "sqltag",
        "query",
        otel.kind = "client",
        otel.name = Empty,
        otel.status_code = Empty,
        db.system.name = "postgresql",
        db.namespace = Empty,
        db.operation.name = Empty,
        db.query.text = Empty,
        db.query.parameters = Empty,
        db.response.returned_rows = Empty,
        db.response.status_code = Empty,
        "error.type" = Empty,
        server.address = Empty,
        server.port = Empty,
        code.file.path = Empty,
        code.line.number = Empty,
    )
}

/// Numbers are signed, since tracing-opentelemetry makes strings of others.
pub(super) fn record_start(span: &Span, start: &QueryStart, origin: &Origin) {
    let operation = sqltag_syntax::first_word(start.sql());
    let operation = operation.map(|word| word.to_ascii_uppercase());
    let is_known = !origin.host.is_empty();
    span.record("otel.name", &operation)
        .record("db.namespace", is_known.then_some(origin.database.as_str()))
        .record("db.operation.name", &operation)
        .record("db.query.text", operation.is_some().then(|| start.sql()))
        .record("db.query.parameters", origin.trace_values.then(|| debug(start.values())))
        .record("server.address", is_known.then_some(origin.host.as_str()))
        .record("server.port", is_known.then_some(i64::from(origin.port)))
        .record("code.file.path", start.location().map(|location| location.file()))
        .record("code.line.number", start.location().map(|location| i64::from(location.line())));
}

/// A stream that is left early has not failed.
pub(super) fn record_end(span: &Span, end: &QueryEnd<'_>, is_stream: bool) {
    span.record("db.response.returned_rows", i64::try_from(end.rows()).ok());
    if let Some(error) = end.error() {
        record_error(span, error);
    } else if end.outcome() == QueryOutcome::Dropped && !is_stream {
        span.record("otel.status_code", "ERROR").record("error.type", "Dropped");
    }
}

/// The error's message is left out: the server quotes values in some.
pub(super) fn record_error(span: &Span, error: &Error) {
    span.record("otel.status_code", "ERROR")
        .record("db.response.status_code", error.code())
        .record("error.type", format!("{:?}", error.kind()));
}

#[inline]
pub(super) fn open_transaction() -> Span {
    if !may_be_wanted() {
        return Span::none();
    }
    tracing::info_span!(
        target: "sqltag",
        "transaction",
        otel.status_code = Empty,
        db.system.name = "postgresql",
        db.response.status_code = Empty,
        "error.type" = Empty,
        sqltag.outcome = Empty,
    )
}

pub(super) fn record_transaction_end(span: &Span, is_committed: Result<bool, &Error>) {
    let outcome = match is_committed {
        Ok(true) => "committed",
        Err(error) if error.is_outcome_unknown() => "unknown",
        Ok(false) | Err(_) => "rolled back",
    };
    span.record("sqltag.outcome", outcome);
    if let Err(error) = is_committed {
        record_error(span, error);
    }
}
