//! Durations and the pool's state as metrics, under OpenTelemetry's names.

use metrics::{gauge, histogram};
use metrics_exporter_prometheus::PrometheusBuilder;
use sqltag::observe::{Observer, QueryEnd};
use sqltag::prelude::*;
use sqltag::testing::TestDb;

struct Durations;

impl Observer for Durations {
    fn query_end(&self, end: &QueryEnd<'_>) {
        // A label must have few values, so it is the kind of the error, and never the SQL.
        let labels =
            Vec::from_iter(end.error().map(|error| ("error.type", format!("{:?}", error.kind()))));
        histogram!("db.client.operation.duration", &labels).record(end.duration());
        histogram!("db.client.connection.wait_time").record(end.query().pool_wait());
    }
}

/// Call it before each scrape.
fn measure(pool: &Pool) {
    let (status, number) = (pool.status(), |count: usize| count as f64);
    gauge!("db.client.connection.count", "state" => "idle").set(number(status.idle()));
    gauge!("db.client.connection.count", "state" => "used")
        .set(number(status.open() - status.idle()));
    gauge!("db.client.connection.max").set(number(status.max()));
    gauge!("db.client.connection.pending_requests").set(number(status.waiting()));
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let exporter = PrometheusBuilder::new().install_recorder()?;
    let test = TestDb::new().await?;
    let db = test.pool();
    db.observe(Durations);

    db.query(sql!("SELECT pg_sleep(0.01)")).await?;
    db.query(sql!("SELECT 1 / 0")).await.unwrap_err();
    let _held = db.acquire().await?;

    measure(db);
    let page = exporter.render();
    print!("{page}");
    assert!(page.contains(r#"db_client_operation_duration_count{error_type="Database"} 1"#));
    assert!(page.contains(r#"db_client_connection_count{state="used"} 1"#));
    Ok(())
}

#[test]
fn it_runs_to_its_end() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
