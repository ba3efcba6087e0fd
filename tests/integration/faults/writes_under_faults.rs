//! Many threads write at once, while futures are dropped, time runs out and sessions are ended.
//!
//! The seed fixes what is tried, and the threads decide how it interleaves. `SQLTAG_LONG_SECONDS`
//! makes a long run of it.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use fastrand::Rng;
use futures_util::TryStreamExt;
use futures_util::future::try_join_all;
use sqltag::observe::{Observer, QueryEnd, QueryStart};
use sqltag::prelude::*;
use sqltag::{Hooked, Result};
use tokio::task::JoinSet;

use crate::support::expect::{eventually, without_hanging};
use crate::support::fixture::{config, database, sessions};

const CALLERS: i64 = 12;
const ROUNDS: i64 = 150;

/// What a caller may conclude about its write.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Outcome {
    Stored,
    NotStored,
    Unknown,
}

#[derive(Default)]
struct Unended(AtomicI64);

impl Observer for Unended {
    fn query_start(&self, _: &QueryStart) {
        self.0.fetch_add(1, SeqCst);
    }

    fn query_end(&self, _: &QueryEnd<'_>) {
        self.0.fetch_sub(1, SeqCst);
    }
}

/// Stores two rows with this id, all or nothing.
async fn write_two(pool: &Pool, id: i64, way: u8, limit: Duration) -> Result<()> {
    let one = || sql!("INSERT INTO t SELECT {id} FROM pg_sleep(0.001)").timeout(limit);
    let two =
        sql!("INSERT INTO t SELECT {id} FROM pg_sleep(0.001), generate_series(1, 2) RETURNING id");
    let two = two.timeout(limit);
    match way {
        0 => drop(pool.execute(two).await?),
        1 => pool.stream(two).await?.try_for_each(async |_| Ok(())).await?,
        2 => drop(pool.copy_in("t", [row! { id }, row! { id: id.to_string() }]).await?),
        3 => {
            let joined =
                async |tx: Transaction| try_join_all([tx.query(one()), tx.query(one())]).await;
            pool.transaction(joined).await?;
        }
        4 => {
            let tx =
                Hooked::new(pool).on_inserted("t", |_| Ok(())).begin(Default::default()).await?;
            tokio::try_join!(tx.insert("t", row! { id }), tx.execute(one()))?;
            tx.stream(sql!("SELECT generate_series(1, 100)")).await?.try_next().await?;
            tx.commit().await?;
        }
        _ => {
            let connection = pool.acquire().await?;
            connection.execute(sql!("SET work_mem = '9MB'; BEGIN")).await?;
            // An error that is ignored must fail the commit.
            let _ = connection.pipeline(vec![one(), one()]).await;
            connection.execute(sql!("COMMIT")).await?;
        }
    }
    Ok(())
}

async fn call(pool: &Pool, id: i64, random: &mut Rng) -> Outcome {
    let mut now_and_then = |most: u64| match random.u8(..8) {
        0 => Duration::from_micros(random.u64(..most)),
        _ => Duration::from_secs(600),
    };
    let limit = now_and_then(20_000);
    let dropped_after = now_and_then(20_000);
    let write = write_two(pool, id, random.u8(..6), limit);
    let outcome = match without_hanging(tokio::time::timeout(dropped_after, write)).await {
        Ok(Ok(())) => Outcome::Stored,
        Ok(Err(error)) if !error.is_outcome_unknown() => Outcome::NotStored,
        _ => Outcome::Unknown,
    };
    let is_clean =
        sql!("SELECT txid_current_if_assigned() IS NULL AND current_setting('work_mem') = '4MB'");
    match without_hanging(pool.fetch_scalar::<bool>(is_clean)).await {
        Ok(is_clean) => assert!(is_clean),
        // The session may be ended, but no cancel may hit this.
        Err(error) => assert_eq!(error.kind(), sqltag::ErrorKind::ConnectionLost, "{error}"),
    }
    outcome
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn what_callers_are_told_is_what_is_stored() -> Result<()> {
    let seconds = std::env::var("SQLTAG_LONG_SECONDS").map_or(0, |text| text.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    let test = database(sql!("CREATE TABLE t (id bigint)")).await;
    let pool = Pool::new(config(&test).max_connections(6).setting("application_name", "stressed"));
    let unended = Arc::new(Unended::default());
    pool.observe(unended.clone());

    let mut callers = JoinSet::new();
    for caller in 0..CALLERS {
        let (pool, admin) = (pool.clone(), test.pool().clone());
        callers.spawn(async move {
            let mut random = Rng::with_seed(caller.unsigned_abs());
            let mut outcomes = Vec::new();
            for round in (0..).take_while(|&round| round < ROUNDS || Instant::now() < end) {
                let id = round * CALLERS + caller;
                outcomes.push((id, call(&pool, id, &mut random).await));
                if random.u8(..50) == 0 {
                    let end_one = sql!(
                        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                         WHERE datname = current_database() AND application_name = 'stressed'
                           AND state <> 'starting' AND query <> '' LIMIT 1"
                    );
                    admin.execute(end_one).await.unwrap();
                }
            }
            outcomes
        });
    }
    let outcomes = callers.join_all().await.concat();
    without_hanging(pool.close()).await;
    eventually(async || sessions(test.pool(), sql!("application_name = 'stressed'")).await == 0)
        .await;
    assert_eq!((unended.0.load(SeqCst), pool.status().open()), (0, 0));

    let counts = test.pool().fetch_all(sql!("SELECT id, count(*) FROM t GROUP BY id")).await?;
    let counts: HashMap<i64, i64> = counts.into_iter().collect();
    for &(id, outcome) in &outcomes {
        match (outcome, counts.get(&id)) {
            (Outcome::Stored | Outcome::Unknown, Some(2))
            | (Outcome::NotStored | Outcome::Unknown, None) => {}
            (_, count) => panic!("{id} is {outcome:?}, and has {count:?} rows"),
        }
    }
    for expected in [Outcome::Stored, Outcome::NotStored, Outcome::Unknown] {
        let count = outcomes.iter().filter(|(_, outcome)| *outcome == expected).count();
        println!("{expected:?}: {count}");
        assert!(count > 0);
    }
    Ok(())
}
