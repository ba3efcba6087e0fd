//! The `tracing` span of a statement, with OpenTelemetry's names for database clients.

use tracing::Span;
use tracing::field::{Empty, debug};

use super::{Origin, QueryEnd, QueryOutcome, QueryStart};

/// A span with no fields filled in, which is disabled unless a subscriber wants it.
#[inline]
pub(super) fn open() -> Span {
    // Where another crate has turned on tracing's `log` feature, even a disabled span takes time.
    if tracing::level_filters::LevelFilter::current() < tracing::Level::INFO {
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

pub(super) fn record_start(span: &Span, start: &QueryStart, origin: &Origin) {
    let operation = sqltag_syntax::significant(start.sql()).find_map(|token| token.name());
    let operation = operation.map(|word| word.to_ascii_uppercase());
    let is_known = !origin.host.is_empty();
    span.record("otel.name", &operation)
        .record("db.namespace", is_known.then_some(origin.database.as_str()))
        .record("db.operation.name", &operation)
        .record("db.query.text", start.sql())
        .record("db.query.parameters", origin.trace_values.then(|| debug(start.values())))
        .record("server.address", is_known.then_some(origin.host.as_str()))
        .record("server.port", is_known.then_some(origin.port))
        .record("code.file.path", start.location().map(|location| location.file()))
        .record("code.line.number", start.location().map(|location| location.line()));
}

/// The error's message is left out: the server quotes values in some.
pub(super) fn record_end(span: &Span, end: &QueryEnd<'_>) {
    span.record("db.response.returned_rows", end.rows());
    if end.outcome() != QueryOutcome::Succeeded {
        let class = end.error().map_or("Dropped".into(), |error| format!("{:?}", error.kind()));
        span.record("otel.status_code", "ERROR")
            .record("db.response.status_code", end.error().and_then(|error| error.code()))
            .record("error.type", class);
    }
}
