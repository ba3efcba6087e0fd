//! Timeouts while a connection is busy with the program's own code. Timers belong to the process,
//! so a test that keeps a connection busy for long runs in one of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use sqltag::observe::{Notice, Observer};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Config, ErrorKind, Result};
use tokio::runtime::Builder;

use crate::support::expect::{Fails, eventually};
use crate::support::process::{as_child, child, passes};
use crate::support::protocol::notice;
use crate::support::proxy::Proxy;

const LIMIT: Duration = Duration::from_millis(100);

/// How long a logger works in all, if nothing stops it. It serves as the tests' clock, which a busy
/// machine slows down too.
const STEPS: u32 = 10_000;

/// Spends some steps of a millisecond on each notice, until it is told to hurry.
#[derive(Default)]
struct SlowLogger {
    steps_each: u32,
    steps: AtomicU32,
    hurries: AtomicBool,
}

impl Observer for SlowLogger {
    fn notice(&self, _: &Notice) {
        for _ in (0..self.steps_each).take_while(|_| !self.hurries.load(SeqCst)) {
            self.steps.fetch_add(1, SeqCst);
            thread::sleep(Duration::from_millis(1));
        }
    }
}

impl SlowLogger {
    fn assert_still_at_work(&self) {
        self.hurries.store(true, SeqCst);
        let steps = self.steps.load(SeqCst);
        assert!(steps < STEPS / 2, "the timeout waited for {steps} steps of the logger");
    }
}

/// The settings of the child process, or `None` in the parent, once the child has passed.
async fn config_in_child() -> Result<Option<Config>> {
    if let Some(url) = as_child() {
        return Ok(Some(url.parse::<Config>()?.max_connections(1)));
    }
    passes(&mut child(TestDb::new().await?.url()));
    Ok(None)
}

/// A pool whose logger spreads its steps over this many notices, and a statement that raises them.
async fn noisy(config: &Config, notices: u32) -> Result<(Pool, Arc<SlowLogger>, SqlQuery)> {
    let pool = Pool::new(config.clone());
    let logger = Arc::new(SlowLogger { steps_each: STEPS / notices, ..SlowLogger::default() });
    pool.observe(logger.clone());
    pool.ping().await?;
    let raise = format!("DO 'BEGIN FOR n IN 1..{notices} LOOP RAISE NOTICE ''n''; END LOOP; END'");
    Ok((pool, logger, SqlQuery::dangerous_raw(raise)))
}

/// Runs into the timeout of a wait for a connection, and into that of a statement.
async fn time_out_beside(logger: &SlowLogger, pool: &Pool) -> Result<()> {
    let held = pool.acquire().await?;
    // By then a connection whose runtime does not poll it has been moved to another.
    eventually(async || logger.steps.load(SeqCst) >= 400).await;
    let slow = sql!("SELECT pg_sleep(60)").timeout(LIMIT);
    pool.query(slow.clone()).await.fails(ErrorKind::Timeout, &[]);
    held.query(slow).await.fails(ErrorKind::Timeout, &[]);
    logger.assert_still_at_work();
    Ok(())
}

async fn time_out_on_another_thread(notices: u32) -> Result<()> {
    let Some(config) = config_in_child().await? else { return Ok(()) };
    let (pool, logger, raise) = noisy(&config, notices).await?;
    let other = Pool::new(config);
    other.ping().await?;
    let other = thread::spawn(move || {
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(time_out_beside(&logger, &other))
    });
    pool.execute(raise).await?;
    other.join().unwrap()
}

#[tokio::test]
async fn many_notices_delay_no_timeout_on_another_thread() -> Result<()> {
    time_out_on_another_thread(STEPS).await
}

#[tokio::test]
async fn an_observer_that_blocks_delays_no_timeout_on_another_thread() -> Result<()> {
    time_out_on_another_thread(1).await
}

#[tokio::test]
async fn many_notices_delay_no_timeout_on_the_same_thread() -> Result<()> {
    let Some(config) = config_in_child().await? else { return Ok(()) };
    let (pool, logger, raise) = noisy(&config, STEPS).await?;
    let other = Pool::new(config);
    other.ping().await?;
    tokio::try_join!(pool.execute(raise), time_out_beside(&logger, &other)).map(drop)
}

#[tokio::test]
async fn many_notices_do_not_delay_the_timeout_of_their_own_statement() -> Result<()> {
    let test = TestDb::new().await?;
    let proxy = Proxy::before(&test).await;
    let (pool, logger, _) = noisy(&proxy.config(), STEPS).await?;
    // They arrive at once, so the connection never has to wait for the next.
    proxy.insert_before_reply("pg_sleep", (0..STEPS).flat_map(|_| notice("n")).collect());
    pool.query(sql!("SELECT pg_sleep(60)").timeout(LIMIT)).await.fails(ErrorKind::Timeout, &[]);
    logger.assert_still_at_work();
    Ok(())
}
