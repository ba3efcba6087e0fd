//! Prints sqltag's throughput when one call in ten is dropped, as a ratio to that when none is.
//!
//! `--rounds 5` sets the number of rounds.

mod call;

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use sqltag::prelude::*;
use sqltag_bench::{Stage, percentile};
use tokio::task::JoinSet;

use self::call::{Moment, Starts, call};

const ROUNDS: usize = 20;
const WARM_UP: usize = 1;
const POOL: usize = 10;
const CALLERS: i64 = 64;
const CALLS_EACH: i64 = 50;
const CALLS: usize = (CALLERS * CALLS_EACH) as usize;
/// Lets a pool finish with its dropped calls, so that the next turn does not pay for them.
const PAUSE: Duration = Duration::from_millis(200);

/// The first is the baseline.
const CASES: [(Moment, &str); 3] = [
    (Moment::Never, "Never"),
    (Moment::FirstPending, "At the first `Pending`"),
    (Moment::Started, "Once the statement has started"),
];

/// One case's share of one round.
struct Sample {
    seconds: f64,
    completed: usize,
    /// How many statements the server ran, dropped ones included.
    ran: usize,
    backends: BTreeSet<i32>,
}

#[tokio::main]
async fn main() -> Result<()> {
    let rounds = match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => ROUNDS,
        [flag, count] if flag == "--rounds" => {
            count.parse::<NonZeroUsize>().context("--rounds takes a number above 0")?.get()
        }
        _ => bail!("usage: drops [--rounds N]"),
    };
    let stage = Stage::start().await?;
    stage.admin.execute(sql!("CREATE SEQUENCE runs")).await?;
    let config = stage.url.parse::<sqltag::Config>()?.max_connections(POOL);
    let pools = CASES.map(|_| Pool::new(config.clone()));
    for pool in &pools {
        pool.observe(Starts);
    }
    let mut samples = CASES.map(|_| Vec::new());
    for round in 0..WARM_UP + rounds {
        for index in (round..round + CASES.len()).map(|turn| turn % CASES.len()) {
            let sample = sample(&stage.admin, &pools[index], CASES[index].0).await?;
            samples[index].extend((round >= WARM_UP).then_some(sample));
        }
    }
    print_table(&samples);
    Ok(())
}

async fn sample(admin: &Pool, db: &Pool, moment: Moment) -> Result<Sample> {
    let count_runs = || admin.fetch_scalar::<i64>(sql!("SELECT nextval('runs')"));
    let before = count_runs().await?;
    let (started, mut tasks) = (Instant::now(), JoinSet::new());
    for caller in 0..CALLERS {
        let db = db.clone();
        tasks.spawn(async move {
            let mut backends = Vec::new();
            for id in caller..caller + CALLS_EACH {
                let moment = if id % 10 == 0 { moment } else { Moment::Never };
                backends.extend(call(&db, id, moment).await?);
            }
            anyhow::Ok(backends)
        });
    }
    let backends = tasks.join_all().await.into_iter().collect::<Result<Vec<_>>>()?.concat();
    let seconds = started.elapsed().as_secs_f64();
    tokio::time::sleep(PAUSE).await;
    let ran = (count_runs().await? - before - 1) as usize;
    Ok(Sample { seconds, completed: backends.len(), ran, backends: BTreeSet::from_iter(backends) })
}

fn print_table(samples: &[Vec<Sample>]) {
    println!(
        "{CALLERS} callers share a pool of {POOL}, and each drops every tenth of its calls. \
         The cases take turns for {} rounds of {CALLS} calls.\n",
        samples[0].len()
    );
    println!(
        "| Dropped | Calls a second | All calls | Completed calls | Dropped calls \
         | Of those, run by the server | Backends |\n|---|---|---|---|---|---|---|"
    );
    for ((_, title), own) in CASES.iter().zip(samples) {
        let ratio = |rate: fn(&Sample) -> f64| {
            let ratios = own.iter().zip(&samples[0]).map(|(own, base)| rate(own) / rate(base));
            let [median, low, high] = [50, 25, 75].map(|at| percentile(ratios.clone(), at));
            format!("{median:.3} ({low:.3}–{high:.3})")
        };
        let all = |sample: &Sample| CALLS as f64 / sample.seconds;
        println!(
            "| {title} | {:.0} | {} | {} | {} | {} | {} |",
            percentile(own.iter().map(all), 50),
            ratio(all),
            ratio(|sample| sample.completed as f64 / sample.seconds),
            own.iter().map(|sample| CALLS - sample.completed).sum::<usize>(),
            own.iter().map(|sample| sample.ran - sample.completed).sum::<usize>(),
            BTreeSet::from_iter(own.iter().flat_map(|sample| &sample.backends)).len(),
        );
    }
    println!(
        "\nRatios are of throughput to that with no drops: the median, with the quartiles. Higher \
         is better.\n\
         \"All calls\" counts completed and dropped ones, and \"Completed calls\" only the former.\n\
         If a dropped call cost as much as a completed one, they would be 1.0 and 0.9.\n\
         Counts are for all rounds together. Backends are those that completed a call."
    );
}
