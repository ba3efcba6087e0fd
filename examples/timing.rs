//! An observer that times queries and transactions, and ranks their call sites.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use sqltag::observe::{Observer, QueryEnd, TransactionEnd};
use sqltag::prelude::*;
use sqltag::testing::TestDb;

#[derive(Default)]
struct Totals {
    time: Duration,
    calls: u32,
    errors: u32,
}

#[derive(Default)]
struct Timings(Mutex<HashMap<String, Totals>>);

impl Observer for Timings {
    fn query_end(&self, end: &QueryEnd<'_>) {
        let (query, mut sites) = (end.query(), self.0.lock().unwrap());
        println!(
            "{:>9.1?}  {:?}, {} rows: {}",
            end.duration(),
            end.outcome(),
            end.rows(),
            query.sql()
        );
        let site = query
            .location()
            .map_or(query.sql().into(), |site| format!("{}:{}", site.file(), site.line()));
        let totals = sites.entry(site).or_default();
        totals.time += end.duration();
        totals.calls += 1;
        totals.errors += u32::from(end.error().is_some());
    }

    fn transaction_end(&self, end: &TransactionEnd) {
        println!("{:>9.1?}  {:?}: transaction {}", end.duration(), end.outcome(), end.id());
    }
}

#[tokio::main]
async fn main() -> sqltag::Result<()> {
    let test = TestDb::new().await?;
    let (db, timings) = (test.pool(), Arc::new(Timings::default()));
    db.observe(timings.clone());

    db.execute(sql!("CREATE TABLE tags (name text UNIQUE)")).await?;
    for name in ["rust", "sql", "rust"] {
        // The observer counts the error of the second "rust".
        let _ = db.transaction(|tx| async move { tx.insert("tags", row! { name }).await }).await;
    }
    db.query(sql!("SELECT pg_sleep(0.05) FROM tags")).await?;

    let mut sites: Vec<_> = timings.0.lock().unwrap().drain().collect();
    sites.sort_by_key(|(_, totals)| Reverse(totals.time));
    println!("\n     time  calls  errors  call site");
    for (site, Totals { time, calls, errors }) in sites {
        println!("{time:>9.1?}  {calls:>5}  {errors:>6}  {site}");
    }
    Ok(())
}

#[test]
fn it_runs_to_its_end() -> sqltag::Result<()> {
    main()
}
