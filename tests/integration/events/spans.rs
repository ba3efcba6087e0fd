//! Our spans as OpenTelemetry exports them.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::{FutureExt, TryStreamExt};
use opentelemetry::Value;
use opentelemetry::trace::{SpanKind, Status, TracerProvider};
use opentelemetry_sdk::trace::{InMemorySpanExporter, SdkTracerProvider, SpanData};
use sqltag::observe::{Observer, QueryEnd};
use sqltag::prelude::*;
use sqltag::testing::TestServer;
use sqltag::{Borrowed, Error, ErrorKind, Result};
use tracing::Instrument;
use tracing_subscriber::layer::SubscriberExt;

use crate::support::expect::{Fails, eventually};
use crate::support::fixture::{begin, config, driver, numbers, url_parts};
use crate::support::process::{as_child, child, passes};

/// A subscriber is the whole process's, so each test runs again in one of its own.
fn exporter_in_child() -> Option<InMemorySpanExporter> {
    if as_child().is_none() {
        passes(&mut child(""));
        return None;
    }
    let exporter = InMemorySpanExporter::default();
    let provider = SdkTracerProvider::builder().with_simple_exporter(exporter.clone()).build();
    let layer = tracing_opentelemetry::layer().with_tracer(provider.tracer("test"));
    tracing::subscriber::set_global_default(tracing_subscriber::registry().with(layer)).unwrap();
    std::mem::forget(provider);
    Some(exporter)
}

/// The spans under one that is around `work`, and that one last.
async fn spans_of(
    exporter: &InMemorySpanExporter,
    work: impl Future<Output = Result<()>>,
) -> Vec<SpanData> {
    work.instrument(tracing::info_span!(parent: None, "request")).await.unwrap();
    let finished = || exporter.get_finished_spans().unwrap();
    eventually(async || finished().iter().any(|span| span.name == "request")).await;
    let mut spans = finished();
    exporter.reset();
    let trace = spans.iter().find(|span| span.name == "request").unwrap().span_context.trace_id();
    spans.retain(|span| span.span_context.trace_id() == trace);
    spans
}

/// A backend keeps the last of several with one key.
fn attribute(span: &SpanData, key: &str) -> Option<Value> {
    span.attributes.iter().rfind(|it| it.key.as_str() == key).map(|it| it.value.clone())
}

/// Names with their children in brackets, a transaction's outcome, and `!` for an error.
fn tree(spans: &[SpanData], span: &SpanData) -> String {
    let mut children: Vec<_> =
        spans.iter().filter(|it| it.parent_span_id == span.span_context.span_id()).collect();
    children.sort_by_key(|child| child.start_time);
    let children: Vec<_> = children.into_iter().map(|child| tree(spans, child)).collect();
    let name = attribute(span, "sqltag.outcome")
        .map_or(span.name.to_string(), |outcome| outcome.to_string());
    let mark = if span.status == Status::Unset { "" } else { "!" };
    if children.is_empty() { name + mark } else { format!("{name}{mark}[{}]", children.join(" ")) }
}

async fn tree_of(
    exporter: &InMemorySpanExporter,
    work: impl Future<Output = Result<()>>,
) -> String {
    let spans = spans_of(exporter, work).await;
    tree(&spans, spans.last().unwrap())
}

#[tokio::test]
async fn a_statement_follows_the_conventions_for_database_clients() {
    let Some(exporter) = exporter_in_child() else { return };
    let test = numbers().await;
    let (query, line) = (sql!("SELECT generate_series(1, {3})"), line!());
    let spans = spans_of(&exporter, async {
        test.pool().query(query).await?;
        test.pool().insert("t", row! { n: "secret" }).await.fails(ErrorKind::Database, &[]);
        Ok(())
    });
    let [read, failed, _] = &spans.await[..] else { panic!() };
    let [_, _, _, port, database] = url_parts(&test).map(String::from);
    assert_eq!(
        (&*read.name, &read.span_kind, &read.status),
        ("SELECT", &SpanKind::Client, &Status::Unset)
    );
    for (key, value) in [
        ("db.system.name", Value::from("postgresql")),
        ("db.namespace", database.into()),
        ("db.operation.name", "SELECT".into()),
        ("db.query.text", "SELECT generate_series(1, $1)".into()),
        ("db.response.returned_rows", 3.into()),
        ("server.address", "127.0.0.1".into()),
        ("server.port", port.parse::<i64>().unwrap().into()),
        ("code.file.path", file!().into()),
        ("code.line.number", i64::from(line).into()),
    ] {
        assert_eq!(attribute(read, key), Some(value), "{key}");
    }
    assert_eq!(attribute(read, "error.type"), None);
    assert!(
        matches!(failed.status, Status::Error { .. }) && !format!("{failed:?}").contains("secret")
    );
    assert_eq!(attribute(failed, "db.response.status_code"), Some("22P02".into()));
    assert_eq!(attribute(failed, "error.type"), Some("Database".into()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_transaction_is_the_parent_of_its_statements() {
    let Some(exporter) = exporter_in_child() else { return };
    let test = numbers().await;
    let (connection, client) = (test.pool().acquire().await.unwrap(), driver(&test).await);
    for db in [test.pool() as &dyn Client, &connection, &Borrowed::new(&client)] {
        let mut left_over = None;
        let committed = async {
            let handle = db.transaction(|tx| async move {
                tx.transaction(|inner| async move { inner.execute(sql!("DELETE FROM t")).await })
                    .await?;
                tx.stream(sql!("SELECT generate_series(1, 99)")).await?.try_next().await?;
                Ok::<_, Error>(tx)
            });
            left_over = Some(handle.await?);
            db.execute(sql!("TABLE t")).await.map(drop)
        };
        let expected = "request[committed[BEGIN SAVEPOINT DELETE RELEASE SELECT COMMIT] TABLE]";
        assert_eq!(tree_of(&exporter, committed).await, expected);

        let ignored = db
            .transaction(|tx| async move { Ok::<_, Error>(tx.query(sql!("SELECT 1 / 0")).await) });
        let failed =
            async { ignored.await.err().map(drop).ok_or(Error::custom("it was committed")) };
        assert_eq!(
            tree_of(&exporter, failed).await,
            "request[rolled back![BEGIN SELECT! ROLLBACK]]"
        );
    }
    let dropped = async { begin(test.pool()).await.insert("t", row! { n: 1 }).await.map(drop) };
    assert_eq!(tree_of(&exporter, dropped).await, "request[rolled back[BEGIN INSERT ROLLBACK]]");
    let in_doubt = async {
        let tx = begin(test.pool()).await;
        // So that the commit cannot be answered at once.
        let _ = tx.execute(sql!("SELECT pg_sleep(0.1)")).now_or_never();
        assert!(tx.commit().now_or_never().is_none());
        Ok(())
    };
    let shown = tree_of(&exporter, in_doubt).await;
    assert!(shown.starts_with("request[unknown!"), "{shown}");
    let left = async {
        test.pool().stream(sql!("SELECT generate_series(1, 9)")).await?.try_next().await.map(drop)
    };
    assert_eq!(tree_of(&exporter, left).await, "request[SELECT]");
}

#[tokio::test]
async fn work_that_gets_no_connection_is_a_failed_event_and_span() -> Result<()> {
    #[derive(Default)]
    struct Failures(Mutex<Vec<(String, Option<ErrorKind>)>>);

    impl Observer for Failures {
        fn query_end(&self, end: &QueryEnd<'_>) {
            self.0.lock().unwrap().push((end.query().sql().into(), end.error().map(Error::kind)));
        }
    }

    let Some(exporter) = exporter_in_child() else { return Ok(()) };
    let (test, server) = (numbers().await, TestServer::start().await?);
    server.stop().await?;
    let exhausted =
        Pool::new(config(&test).max_connections(1).acquire_timeout(Duration::from_millis(500)));
    eventually(async || exhausted.ping().await.is_ok()).await;
    let _held = exhausted.acquire().await?;
    for (pool, kind) in
        [(exhausted, ErrorKind::Timeout), (Pool::new(server.config()?), ErrorKind::Unreachable)]
    {
        let failures = Arc::new(Failures::default());
        pool.observe(failures.clone());
        let calls = async {
            pool.query(sql!("SELECT 1")).await.fails(kind, &[]);
            pool.stream(sql!("TABLE t")).await.map(drop).fails(kind, &[]);
            pool.copy_in("t", [row! { n: 1 }]).await.fails(kind, &[]);
            pool.begin(TransactionOptions::new()).await.fails(kind, &[]);
            pool.acquire().await.fails(kind, &[]);
            Ok(())
        };
        assert_eq!(
            tree_of(&exporter, calls).await,
            "request[SELECT! TABLE! COPY! rolled back![BEGIN!] query!]"
        );
        let expected =
            ["SELECT 1", "TABLE t", "COPY \"t\"", "BEGIN", ""].map(|sql| (sql.into(), Some(kind)));
        assert_eq!(*failures.0.lock().unwrap(), expected);
    }
    Ok(())
}

#[tokio::test]
async fn a_begin_that_waits_for_its_statement_has_an_outcome_of_its_own() {
    let Some(exporter) = exporter_in_child() else { return };
    let test = numbers().await;
    let db = Pool::new(test.pool().config().clone().max_connections(1));
    let slow = || sql!("SELECT pg_sleep(0.1)");
    db.execute(slow()).await.unwrap();

    let failed = tree_of(&exporter, async {
        let work = |tx: Transaction| async move { tx.execute(slow()).await };
        db.with_setting("work_mem", "x").transaction(work).await.fails(ErrorKind::Database, &[]);
        Ok(())
    });
    assert_eq!(failed.await, "request[rolled back![BEGIN! SELECT! ROLLBACK]]");

    let dropped = db.transaction(|tx| async move {
        assert!(futures_util::poll!(tx.execute(slow())).is_pending());
        Ok(())
    });
    assert_eq!(tree_of(&exporter, dropped).await, "request[committed[BEGIN SELECT! COMMIT]]");
}
