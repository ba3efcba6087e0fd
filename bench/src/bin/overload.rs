//! Prints how many requests each pool answers in time, below and above the load that it can serve.
//!
//! Requests arrive whether or not earlier ones have been answered, as they do at a web server. It
//! fails if sqltag serves too few of them, or logs in too often.

use std::time::Duration;

use anyhow::{Result, ensure};
use deadpool_postgres::{Manager, Runtime};
use futures_util::future::try_join_all;
use sqltag::Config;
use sqltag::prelude::*;
use sqltag::testing::TestServer;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_postgres::NoTls;

const POOL: usize = 4;
const STATEMENT: &str = "SELECT pg_sleep(0.02)";
const DEADLINE: Duration = Duration::from_millis(200);
/// Leaves the statement twice the time that it takes.
const TUNED_WAIT: Duration = Duration::from_millis(160);
/// Multiples of the capacity.
const LOADS: [f64; 3] = [0.8, 1.6, 4.0];
const LENGTH: Duration = Duration::from_secs(5);
/// Requests for each connection before a run, to log in and prepare. Those logins are counted.
const WARM_UP: usize = 10;

const LEAST_SHARE: f64 = 0.9;
const MOST_LOGINS: usize = 2 * POOL;

/// Makes a pool that has no connection yet.
type Open = fn(&str) -> Result<AnyPool>;

const LIBRARIES: &[(&str, Open)] = &[
    ("sqltag", AnyPool::sqltag),
    ("deadpool", |url| AnyPool::deadpool(url, None)),
    ("deadpool, tuned", |url| AnyPool::deadpool(url, Some(TUNED_WAIT))),
    #[cfg(feature = "peers")]
    ("sqlx", |url| AnyPool::sqlx(url, None)),
    #[cfg(feature = "peers")]
    ("sqlx, tuned", |url| AnyPool::sqlx(url, Some(TUNED_WAIT))),
];

#[derive(Clone)]
enum AnyPool {
    Sqltag(Pool),
    Deadpool(deadpool_postgres::Pool),
    #[cfg(feature = "peers")]
    Sqlx(sqlx::PgPool),
}

impl AnyPool {
    fn sqltag(url: &str) -> Result<Self> {
        Ok(Self::Sqltag(Pool::new(url.parse::<Config>()?.max_connections(POOL))))
    }

    fn deadpool(url: &str, wait: Option<Duration>) -> Result<Self> {
        let builder = deadpool_postgres::Pool::builder(Manager::new(url.parse()?, NoTls));
        let builder = builder.max_size(POOL).runtime(Runtime::Tokio1).wait_timeout(wait);
        Ok(Self::Deadpool(builder.build()?))
    }

    #[cfg(feature = "peers")]
    fn sqlx(url: &str, wait: Option<Duration>) -> Result<Self> {
        let options = sqlx::postgres::PgPoolOptions::new();
        let wait = wait.unwrap_or(options.get_acquire_timeout());
        let options = options.max_connections(POOL as u32).test_before_acquire(false);
        Ok(Self::Sqlx(options.acquire_timeout(wait).connect_lazy(url)?))
    }

    async fn request(&self, limit: Duration) -> Result<()> {
        match self {
            Self::Sqltag(pool) => {
                pool.query(SqlQuery::dangerous_raw(STATEMENT).timeout(limit)).await?;
            }
            Self::Deadpool(pool) => {
                let request = async {
                    let db = pool.get().await?;
                    anyhow::Ok(db.query(&db.prepare_cached(STATEMENT).await?, &[]).await?)
                };
                timeout(limit, request).await??;
            }
            #[cfg(feature = "peers")]
            Self::Sqlx(pool) => {
                timeout(limit, sqlx::query(STATEMENT).fetch_all(pool)).await??;
            }
        }
        Ok(())
    }

    /// Each connection has a caller of its own, who makes `count` requests without a pause.
    async fn keep_busy(&self, count: usize) -> Result<()> {
        let caller = async |_| {
            for _ in 0..count {
                self.request(LENGTH).await?;
            }
            anyhow::Ok(())
        };
        try_join_all((0..POOL).map(caller)).await.map(drop)
    }

    async fn close(self) {
        match self {
            Self::Sqltag(pool) => pool.close().await,
            Self::Deadpool(pool) => pool.close(),
            #[cfg(feature = "peers")]
            Self::Sqlx(pool) => pool.close().await,
        }
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let server = TestServer::start().await?;
    // The server counts logins by database, so those of `admin` stay out.
    let admin = Pool::connect(server.url()).await?;
    admin.execute(sql!("CREATE DATABASE overload")).await?;
    let url = format!("{}/overload", server.url().rsplit_once('/').unwrap_or_default().0);

    let capacity = capacity(&url).await?;
    println!(
        "A pool of {POOL} can serve {capacity:.0} requests a second, and each has {DEADLINE:?}. \
         A tuned pool waits at most {TUNED_WAIT:?} for a connection.\n"
    );
    println!("| Load | Library | Requests | In time | Of what could be served | Logins |");
    println!("|---|---|---|---|---|---|");
    let mut misses = Vec::new();
    let mut logins_before = logins_so_far(&admin).await?;
    for load in LOADS {
        let arrivals = arrivals(load * capacity);
        let offered = arrivals.len();
        // The last request may be served until its deadline.
        let possible = (capacity * (LENGTH + DEADLINE).as_secs_f64()).min(offered as f64);
        for &(name, open) in LIBRARIES {
            let served = serve(open(&url)?, &arrivals).await?;
            let share = served as f64 / possible;
            let logins = logins_so_far(&admin).await? - logins_before;
            logins_before += logins;
            println!("| {load} | {name} | {offered} | {served} | {share:.2} | {logins} |");
            if name == "sqltag" && (share < LEAST_SHARE || logins > MOST_LOGINS) {
                misses.push(load);
            }
        }
    }
    ensure!(
        misses.is_empty(),
        "sqltag serves under {LEAST_SHARE}, or logs in more than {MOST_LOGINS} times, \
         at the loads {misses:?}"
    );
    Ok(())
}

/// Requests a second, when no connection is ever idle.
async fn capacity(url: &str) -> Result<f64> {
    const EACH: usize = 100;
    let pool = AnyPool::deadpool(url, None)?;
    pool.keep_busy(WARM_UP).await?;
    let started = Instant::now();
    pool.keep_busy(EACH).await?;
    let seconds = started.elapsed().as_secs_f64();
    pool.close().await;
    Ok((POOL * EACH) as f64 / seconds)
}

/// The times of a Poisson process with `rate` arrivals a second.
fn arrivals(rate: f64) -> Vec<Duration> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut time = Duration::ZERO;
    let next = || {
        time += Duration::from_secs_f64(-(1.0 - random.f64()).ln() / rate);
        (time < LENGTH).then_some(time)
    };
    std::iter::from_fn(next).collect()
}

/// Returns how many requests were answered within their deadline.
async fn serve(pool: AnyPool, arrivals: &[Duration]) -> Result<usize> {
    pool.keep_busy(WARM_UP).await?;
    let start = Instant::now();
    let mut requests = JoinSet::new();
    for &arrival in arrivals {
        sleep_until(start + arrival).await;
        let pool = pool.clone();
        requests.spawn(async move {
            let arrived = Instant::now();
            pool.request(DEADLINE).await.is_ok() && arrived.elapsed() <= DEADLINE
        });
    }
    let answers = requests.join_all().await;
    pool.close().await;
    Ok(answers.into_iter().filter(|&is_in_time| is_in_time).count())
}

/// Ends what is left of a run, and counts all logins. A cancel request is not one.
async fn logins_so_far(admin: &Pool) -> Result<usize> {
    // Statements that nobody waits for any more would take time from the next run.
    let end_sessions = sql!(
        "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = 'overload'"
    );
    admin.execute(end_sessions).await?;
    // A session reports as it ends, and PostgreSQL 14 may show that half a second later.
    sleep(Duration::from_millis(600)).await;
    let sessions = sql!("SELECT sessions FROM pg_stat_database WHERE datname = 'overload'");
    Ok(admin.fetch_scalar::<i64>(sessions).await?.try_into()?)
}
