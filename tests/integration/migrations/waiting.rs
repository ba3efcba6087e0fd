//! Runners that wait: for the server, for a table, and for each other behind a pooler.

use std::time::Duration;

use futures_util::future::{join, join_all};
use sqltag::migrate::{Health, LatestOptions, Migration, Migrations, Migrator, Progress, State};
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{Config, ErrorKind, Result};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::support::expect::{Fails, assert_holds, eventually, without_hanging};
use crate::support::fixture::{backend, begin, count, database, migrator, numbers, states, stored};
use crate::support::pgbouncer::Bouncer;

/// What a migrator has told, as text.
struct Told(UnboundedReceiver<String>);

impl Told {
    fn by(migrator: Migrator) -> (Migrator, Self) {
        let (sender, receiver) = unbounded_channel();
        let tell = move |progress: Progress<'_>| drop(sender.send(format!("{progress:?}")));
        (migrator.on_progress(tell), Self(receiver))
    }

    async fn until(&mut self, start: &str) -> String {
        loop {
            let told = without_hanging(self.0.recv()).await.unwrap();
            if told.starts_with(start) {
                return told;
            }
        }
    }
}

async fn long_reader(test: &TestDb) -> (Transaction, String) {
    let reader = begin(test.pool()).await;
    reader.query(sql!("TABLE t")).await.unwrap();
    let name = format!("server process {}", backend(&reader).await);
    (reader, name)
}

#[tokio::test]
async fn a_step_says_how_far_it_is_and_whom_it_waits_for() -> Result<()> {
    let test = numbers().await;
    let (reader, name) = long_reader(&test).await;
    let (set, mut told) =
        Told::by(migrator(&test, &[("1_a.sql", "SELECT 1; ALTER TABLE t ADD m int")]));
    let watch = async {
        assert_holds(&told.until("Blocked").await, &[&name]);
        assert_holds(&told.until("Running").await, &["1_a", "(10, 33)"]);
        reader.commit().await
    };
    let (report, committed) = join(set.latest(), watch).await;
    assert_eq!(report?.steps().len(), 1);
    committed
}

#[tokio::test]
async fn a_step_gives_way_to_readers_and_tries_again() -> Result<()> {
    let files = [
        ("1_a.sql", "CREATE TABLE u (n int)"),
        (
            "2_b.sql",
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; INSERT INTO u VALUES (1); ALTER TABLE t ADD m int",
        ),
    ];
    for atomic in [false, true] {
        let test = numbers().await;
        let (reader, name) = long_reader(&test).await;
        let set = migrator(&test, &files).table_lock_timeout(Duration::from_millis(300));
        let (set, mut told) = Told::by(set);
        let watch = async {
            assert_holds(&told.until("Blocked").await, &[&name]);
            // It would queue behind the step for as long as the reader lasts.
            assert_eq!(without_hanging(count(test.pool(), "t")).await, 0);
            told.until("Retrying").await;
            reader.commit().await
        };
        let (report, committed) =
            join(set.latest_with(LatestOptions::new().atomic(atomic)), watch).await;
        committed?;
        assert_eq!((report?.steps().len(), count(test.pool(), "u").await), (2, 1));
    }
    Ok(())
}

#[tokio::test]
async fn the_attempts_end_with_the_lock_timeout() -> Result<()> {
    let test = numbers().await;
    let _reader = long_reader(&test).await;
    let files =
        [("1_a.sql", "-- no-transaction\nSELECT 1"), ("2_b.sql", "ALTER TABLE t ADD m int")];
    let set = migrator(&test, &files).table_lock_timeout(Duration::ZERO);
    let (set, mut told) = Told::by(set.lock_timeout(Duration::from_millis(300)));
    without_hanging(set.latest()).await.fails(ErrorKind::Timeout, &["2_b.sql:1:1", "gave way"]);
    assert_holds(&told.until("Warning").await, &["1_a", "without the limit"]);
    assert_eq!(states(&set).await, [State::Applied, State::Pending]);
    Ok(())
}

#[tokio::test]
async fn a_file_that_sets_its_own_lock_timeout_is_named() -> Result<()> {
    let test = numbers().await;
    let set = migrator(&test, &[("1_a.sql", "SET lock_timeout = 0")]);
    let report = set.table_lock_timeout(Duration::from_secs(1)).latest().await?;
    assert_holds(&report.warnings()[0], &["1_a.sql:1:1", "`lock_timeout`"]);
    Ok(())
}

#[tokio::test]
async fn a_runner_waits_for_a_server_that_is_starting() -> Result<()> {
    let server = TestServer::start().await?;
    let config: Config = server.url().parse()?;
    let set = |config: Config, seconds: f64| {
        let files = Migrations::from_files([("1_a.sql", "")]).unwrap();
        Migrator::new(&Pool::new(config), files).wait(Duration::from_secs_f64(seconds))
    };
    let refused = set(config.clone().password("wrong"), 600.0);
    without_hanging(refused.latest()).await.fails(ErrorKind::Rejected, &["password"]);
    server.stop().await?;
    set(config.clone(), 0.3).status().await.fails(ErrorKind::Unreachable, &["still not ready"]);
    assert!(matches!(set(config.clone(), 0.3).health().await?, Health::Unreachable(_)));

    let (patient, mut told) = Told::by(set(config, 600.0));
    let start = async {
        told.until("Connecting").await;
        server.resume().await
    };
    let (report, started) = join(patient.latest(), start).await;
    assert_eq!(report?.steps().len(), 1);
    started
}

/// The rival stands for a runner that the lock has failed to keep out.
#[tokio::test]
async fn a_step_that_another_runner_has_recorded_does_not_commit() -> Result<()> {
    let test = numbers().await;
    let (one, other) = (test.pool().clone(), test.pool().clone());
    let step = Migration::new("1_a", move |db| {
        let rival = one.clone();
        async move {
            db.execute(sql!("INSERT INTO t VALUES (1)")).await?;
            let record = sql!(
                "INSERT INTO sqltag_migrations VALUES (DEFAULT, '1', '1_a', 1, 'rust', 'applied', now(), 0)"
            );
            rival.execute(record).await.map(drop)
        }
    });
    let step = step.down(move |db| {
        let rival = other.clone();
        async move {
            db.execute(sql!("INSERT INTO t VALUES (2)")).await?;
            rival.execute(sql!("DELETE FROM sqltag_migrations")).await.map(drop)
        }
    });
    let set = Migrator::new(test.pool(), Migrations::new().with(step)?);
    set.latest().await.fails(ErrorKind::Migration, &["another runner", "1_a"]);
    set.down(None).await.fails(ErrorKind::Migration, &["another runner", "1_a"]);
    assert_eq!(stored(test.pool()).await, [0; 0]);
    Ok(())
}

async fn assert_no_lock_is_left(test: &TestDb) {
    let locks = sql!(
        "SELECT FROM pg_locks JOIN pg_database d ON d.oid = database
         WHERE locktype = 'advisory' AND datname = current_database()"
    );
    eventually(async || !test.pool().exists(&locks).await.unwrap()).await;
}

const SLOW_STEPS: [(&str, &str); 2] = [
    ("1_a.sql", "INSERT INTO t VALUES (1); SELECT pg_sleep(0.5)"),
    ("2_b.sql", "-- no-transaction\nCREATE INDEX CONCURRENTLY ON t (n); INSERT INTO t VALUES (2)"),
];

async fn run_through(bouncer: &Bouncer) -> Result<String> {
    let pool = Pool::new(bouncer.url.parse::<Config>()?.min_connections(0));
    let set = Migrator::new(&pool, Migrations::from_files(SLOW_STEPS)?);
    Ok(without_hanging(set.latest()).await?.warnings().join("\n"))
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn runners_behind_a_pooler_run_each_step_once_and_leave_no_lock() -> Result<()> {
    for reuse in ["server_round_robin = 0", "server_round_robin = 1"] {
        let test = database(sql!("CREATE TABLE t (n int)")).await;
        let bouncer = Bouncer::with(&test, reuse).await;
        let warnings = join_all([(); 4].map(|()| run_through(&bouncer))).await;
        let warnings = warnings.into_iter().collect::<Result<String>>()?;
        assert_holds(&warnings, &["pooler in transaction mode", "Connect directly"]);
        assert_eq!(stored(test.pool()).await, [1, 2]);
        assert_no_lock_is_left(&test).await;
    }
    Ok(())
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn a_pooler_in_session_mode_or_with_one_connection_does_too() -> Result<()> {
    let run = async |(settings, warns): (&str, bool)| {
        let test = database(sql!("CREATE TABLE t (n int)")).await;
        let bouncer = Bouncer::with(&test, settings).await;
        let warnings = run_through(&bouncer).await.unwrap();
        assert_eq!(
            (warnings.contains("no lock"), warnings.is_empty()),
            (warns, !warns),
            "{settings}"
        );
        assert_eq!(stored(test.pool()).await, [1, 2]);
        assert_no_lock_is_left(&test).await;
    };
    let cases = [
        ("pool_mode = session", false),
        ("default_pool_size = 1", true),
        ("pool_mode = session\ndefault_pool_size = 1", true),
    ];
    join_all(cases.map(run)).await;
    Ok(())
}
