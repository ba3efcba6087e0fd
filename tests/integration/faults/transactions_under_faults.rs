//! Money moves between accounts while futures are dropped, backends end and connections are cut.

use std::collections::BTreeSet;
use std::time::Duration;

use sqltag::prelude::*;
use sqltag::{IsolationLevel, Result};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::support::expect::eventually;
use crate::support::fixture::{database, sessions};
use crate::support::proxy::Proxy;

const TASKS: u32 = 6;
const EACH: u32 = 80;

async fn transfer(db: &Pool, id: u32, from: u8, to: u8) -> Result<()> {
    let options = TransactionOptions::new().isolation(IsolationLevel::RepeatableRead).retries(3);
    db.transaction_with(options, |tx| async move {
        tx.query(sql!("SELECT FROM accounts WHERE id IN ({from}, {to}) ORDER BY id FOR UPDATE"))
            .await?;
        tx.execute(sql!("UPDATE accounts SET balance = balance - 1 WHERE id = {from}")).await?;
        tx.transaction(|inner| async move { inner.insert("ledger", row! { id, from, to }).await })
            .await?;
        tx.execute(sql!("UPDATE accounts SET balance = balance + 1 WHERE id = {to}"))
            .await
            .map(drop)
    })
    .await
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn each_success_is_stored_once_and_no_definite_failure_is() -> Result<()> {
    let test = database(sql!(
        r#"CREATE TABLE accounts AS SELECT generate_series(0, 19) AS id, 100 AS balance;
           CREATE TABLE ledger (id int, "from" int, "to" int)"#
    ))
    .await;
    let proxy = Proxy::before(&test).await;
    let pool =
        Pool::new(proxy.config().max_connections(4).setting("application_name", "transfers"));
    let mut tasks = JoinSet::new();
    for task in 0..TASKS {
        let (pool, mut random) = (pool.clone(), fastrand::Rng::with_seed(task.into()));
        tasks.spawn(async move {
            let mut outcomes = Vec::new();
            for id in task * EACH..(task + 1) * EACH {
                let patience = Duration::from_millis(if random.u8(..5) == 0 {
                    random.u64(..12)
                } else {
                    30_000
                });
                let result =
                    timeout(patience, transfer(&pool, id, random.u8(..20), random.u8(..20))).await;
                let known = result
                    .ok()
                    .filter(|result| !result.as_ref().is_err_and(|e| e.is_outcome_unknown()));
                outcomes.extend(known.map(|result| (id, result.is_ok())));
            }
            outcomes
        });
    }
    let faults = async {
        let mut random = fastrand::Rng::with_seed(4);
        let end_one = sql!(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
             WHERE datname = current_database() AND application_name = 'transfers' LIMIT 1"
        );
        loop {
            sleep(Duration::from_millis(random.u64(10..80))).await;
            match random.u8(..4) {
                0 => proxy.cut(),
                1 => proxy.cut_after("COMMIT"),
                2 => proxy.delay(Duration::from_millis(random.u64(..2))),
                _ => drop(test.pool().execute(end_one.clone()).await),
            }
        }
    };
    let outcomes = tokio::select! { outcomes = tasks.join_all() => outcomes.concat(), never = faults => never };

    let db = test.pool();
    eventually(async || sessions(db, sql!("state <> 'idle'")).await == 0).await;
    let ledger: Vec<u32> = db.fetch_column(sql!("SELECT id FROM ledger")).await?;
    let distinct = BTreeSet::from_iter(&ledger);
    assert_eq!(distinct.len(), ledger.len());
    for (id, succeeded) in &outcomes {
        assert_eq!(distinct.contains(id), *succeeded, "transfer {id}");
    }
    assert!(
        outcomes.iter().any(|(_, succeeded)| *succeeded)
            && outcomes.iter().any(|(_, succeeded)| !succeeded)
    );
    let unexplained = sql!(
        r#"SELECT FROM accounts a WHERE balance <> 100
           + (SELECT count(*) FROM ledger WHERE "to" = a.id) - (SELECT count(*) FROM ledger WHERE "from" = a.id)"#
    );
    assert!(!db.exists(unexplained).await?);
    assert_eq!(db.fetch_scalar::<i32>(sql!("SELECT sum(balance) FROM accounts")).await?, 2000);
    Ok(())
}
