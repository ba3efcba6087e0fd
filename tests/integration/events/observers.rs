//! Events, spans and logs.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::TryStreamExt;
use sqltag::Result;
use sqltag::observe::{Notice, Observer, QueryEnd, QueryStart, SlowQueries, TransactionEnd};
use sqltag::prelude::*;
use tracing_subscriber::fmt::format::FmtSpan;

use crate::support::expect::{assert_holds, eventually};
use crate::support::fixture::{backend, begin, config, numbers, pool_of_one, sleepers};
use crate::support::process::{as_child, child, passes};

#[derive(Default)]
struct Record {
    open: Mutex<Vec<u64>>,
    lines: Mutex<Vec<String>>,
}

impl Observer for Record {
    fn query_start(&self, start: &QueryStart) {
        self.open.lock().unwrap().push(start.id());
    }

    fn query_end(&self, end: &QueryEnd<'_>) {
        let query = end.query();
        let started = self.open.lock().unwrap().extract_if(.., |id| *id == query.id()).count();
        let word = query.sql().split(' ').next().unwrap().repeat(started);
        let place = if query.transaction_id().is_some() { "+" } else { "" };
        self.lines.lock().unwrap().push(format!(
            "{place}{word} {:?} {}",
            end.outcome(),
            end.rows()
        ));
    }

    fn transaction_end(&self, end: &TransactionEnd) {
        self.lines.lock().unwrap().push(format!("{:?}", end.outcome()));
    }

    fn notice(&self, notice: &Notice) {
        self.lines.lock().unwrap().push(format!("{}: {}", notice.severity(), notice.message()));
    }
}

impl Record {
    fn take(&self) -> String {
        assert_eq!(*self.open.lock().unwrap(), [0; 0]);
        std::mem::take(&mut *self.lines.lock().unwrap()).join(", ")
    }
}

#[tokio::test]
async fn each_statement_has_one_start_and_one_end() -> Result<()> {
    let test = numbers().await;
    let (db, record) = (pool_of_one(&test), Arc::new(Record::default()));
    db.observe(record.clone());

    db.insert_many("t", (0..20).map(|n| row! { n }).collect()).await?;
    assert!(db.query(sql!("SELECT nothing")).await.is_err());
    assert!(db.query(sql!("BEGIN")).await.is_err());
    assert_eq!(record.take(), "INSERT Succeeded 20, SELECT Failed 0");

    db.pipeline(vec![sql!("TABLE t"); 2]).await?;
    db.stream(sql!("TABLE t")).await?.try_next().await?;
    assert_eq!(record.take(), "TABLE Succeeded 20, TABLE Succeeded 20, TABLE Dropped 1");

    db.copy_in("t", [row! { n: 20 }]).await?;
    assert_eq!(
        record.take(),
        "+BEGIN Succeeded 0, +COPY Succeeded 1, +COMMIT Succeeded 0, Committed"
    );

    let tx = begin(&db).await;
    tx.stream(sql!("TABLE t")).await?.try_for_each(async |_| Ok(())).await?;
    tx.execute(sql!("DO 'BEGIN RAISE WARNING ''hello''; END'")).await?;
    drop(tx);
    eventually(async || db.status().idle() == 1).await;
    assert_eq!(
        record.take(),
        "+BEGIN Succeeded 0, +TABLE Succeeded 21, WARNING: hello, +DO Succeeded 0, +ROLLBACK Succeeded 0, RolledBack"
    );

    tokio::select! { _ = db.query(sql!("SELECT pg_sleep(60)")) => {}, () = sleepers(test.pool(), 1) => {} }
    assert_eq!(record.take(), "SELECT Dropped 0");
    Ok(())
}

#[tokio::test]
async fn events_carry_the_call_site_and_the_times() -> Result<()> {
    struct Last(Mutex<Option<(u32, Duration, Duration)>>);

    impl Observer for Last {
        fn query_end(&self, end: &QueryEnd<'_>) {
            let line = end.query().location().unwrap().line();
            *self.0.lock().unwrap() = Some((line, end.duration(), end.query().pool_wait()));
        }
    }

    let test = numbers().await;
    let (db, last) = (pool_of_one(&test), Arc::new(Last(Mutex::default())));
    db.observe(last.clone());
    let (sleep, expected_line) = (sql!("SELECT pg_sleep(0.05)"), line!());
    tokio::try_join!(db.query(sleep.clone()), db.query(sleep))?;
    let (line, duration, wait) = last.0.lock().unwrap().unwrap();
    assert_eq!(line, expected_line);
    assert!(duration.min(wait) >= Duration::from_millis(50));
    Ok(())
}

#[tokio::test]
async fn a_panicking_observer_harms_no_connection() -> Result<()> {
    struct Panics;

    impl Observer for Panics {
        fn query_start(&self, _: &QueryStart) {
            panic!("on purpose");
        }

        fn notice(&self, _: &Notice) {
            panic!("on purpose");
        }
    }

    let test = numbers().await;
    let (db, record) = (pool_of_one(&test), Arc::new(Record::default()));
    let before = backend(&db).await;
    db.observe(Panics);
    db.observe(record.clone());
    db.execute(sql!("DO 'BEGIN RAISE NOTICE ''hello''; END'")).await?;
    assert_eq!(record.take(), "NOTICE: hello, DO Succeeded 0");
    assert_eq!(backend(&db).await, before);
    Ok(())
}

struct PrintLog;

impl log::Log for PrintLog {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        println!("{}", record.args());
    }

    fn flush(&self) {}
}

#[tokio::test]
async fn spans_and_logs_show_no_value_unless_asked() -> Result<()> {
    if as_child().is_none() {
        let printed = passes(&mut child(""));
        assert!(!printed.contains("secret"), "{printed}");
        assert_holds(
            &printed,
            &[
                r#"db.system.name="postgresql""#,
                r#"db.operation.name="SELECT""#,
                r#"db.query.text="SELECT $1, ********""#,
                r#"db.response.status_code="22P02""#,
                r#"code.file.path="tests/integration/events/observers.rs""#,
                r#"db.query.parameters=["shown"]"#,
                "slow query",
                "with parameters: [<hidden>]",
            ],
        );
        return Ok(());
    }
    let test = numbers().await;
    log::set_logger(&PrintLog).unwrap();
    log::set_max_level(log::LevelFilter::Trace);
    tracing_subscriber::fmt().with_span_events(FmtSpan::CLOSE).init();
    test.pool().observe(SlowQueries::over(Duration::ZERO));
    test.pool()
        .query(sql!("SELECT {}, {..}", "secret", fragment::literal("hidden")))
        .await
        .map(drop)?;
    assert!(test.pool().query(sql!("SELECT {}::int", "secret")).await.is_err());
    Pool::new(config(&test).trace_values(true)).query(sql!("SELECT {}", "shown")).await.map(drop)
}
