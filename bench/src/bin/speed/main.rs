//! Prints each library's time as a ratio to the baseline's.
//!
//! Arguments narrow the run: `pinned`, `unpinned` or `delayed`, names of workloads such as `Point`,
//! names of libraries such as `sqltag`, and `--rounds 10`.

mod options;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rustix::thread::{CpuSet, sched_getcpu, sched_setaffinity};
use sqltag::prelude::*;
use sqltag_bench::{Library, Stage, Workload, percentile};
use tokio::runtime::Builder;
use tokio::task::JoinSet;

use self::options::Options;

const WARM_UP: usize = 4;
const CROWD: usize = 64;
const DELAY: Duration = Duration::from_millis(1);
/// The most runs in a round with the delay, which makes a small query some fifteen times as long.
const DELAYED_RUNS: i64 = 20;

fn main() -> Result<()> {
    let options = Options::parse(std::env::args().skip(1))?;
    if options.wants_mode("unpinned") {
        println!("\nUnpinned, on a multi-threaded runtime\n");
        Builder::new_multi_thread().enable_all().build()?.block_on(table(&options, None))?;
    }
    if options.wants_mode("delayed") {
        println!("\nUnpinned, through a proxy that adds {DELAY:?} to each round trip\n");
        Builder::new_multi_thread().enable_all().build()?.block_on(table(&options, Some(DELAY)))?;
    }
    if options.wants_mode("pinned") {
        println!("\nClient and server pinned to one core\n");
        let mut core = CpuSet::new();
        core.set(sched_getcpu());
        // The server is started from here on, and inherits it.
        sched_setaffinity(None, &core)?;
        Builder::new_current_thread().enable_all().build()?.block_on(table(&options, None))?;
    }
    Ok(())
}

/// One library's share of one round.
#[derive(Clone, Copy)]
struct Sample {
    seconds: f64,
    p99: f64,
}

async fn sample(
    library: &Arc<dyn Library>,
    workload: Workload,
    runs: i64,
) -> Result<(Sample, u64)> {
    let (started, mut tasks) = (Instant::now(), JoinSet::new());
    for _ in 0..if workload == Workload::Crowd { CROWD } else { 1 } {
        let library = library.clone();
        tasks.spawn(async move {
            let mut each = Vec::new();
            for id in 0..runs {
                let started = Instant::now();
                each.push((library.run(workload, id).await?, started.elapsed().as_secs_f64()));
            }
            anyhow::Ok(each)
        });
    }
    let all = tasks.join_all().await.into_iter().collect::<Result<Vec<_>>>()?.concat();
    let seconds = started.elapsed().as_secs_f64() / all.len() as f64;
    let p99 = percentile(all.iter().map(|run| run.1), 99);
    Ok((Sample { seconds, p99 }, all.iter().map(|run| run.0).sum()))
}

/// The median time of a trivial query, in µs.
async fn round_trip(url: &str) -> Result<f64> {
    let (db, mut times) = (Pool::connect(url).await?, Vec::new());
    for _ in 0..300 {
        let started = Instant::now();
        db.query(sql!("SELECT 1")).await?;
        times.push(started.elapsed().as_secs_f64() * 1e6);
    }
    Ok(percentile(times.into_iter(), 50))
}

async fn table(options: &Options, delay: Option<Duration>) -> Result<()> {
    let mut stage = Stage::with_delay(delay).await?;
    if delay.is_some() {
        let (direct, delayed) =
            (round_trip(stage.server.url()).await?, round_trip(&stage.url).await?);
        println!("`SELECT 1` takes {direct:.0} µs directly, and {delayed:.0} µs through it.\n");
    }
    stage.choose(|name| options.wants_library(name)).await?;
    let libraries = &stage.libraries;
    stage.print_head();
    for (workload, title, runs) in Workload::ALL {
        if !options.wants_workload(workload) {
            continue;
        }
        let runs = if delay.is_some() { runs.min(DELAYED_RUNS) } else { runs };
        let (mut samples, mut expected) = (vec![Vec::new(); libraries.len()], None);
        for round in 0..WARM_UP + options.rounds {
            for index in (round..round + libraries.len()).map(|turn| turn % libraries.len()) {
                let library = &libraries[index];
                if library.has(workload) {
                    let (sample, returned) = sample(library, workload, runs).await?;
                    let digests = (returned, stage.drain().await?);
                    ensure!(
                        *expected.get_or_insert(digests) == digests,
                        "{} disagrees on {workload:?}",
                        library.name()
                    );
                    samples[index].extend((round >= WARM_UP).then_some(sample));
                }
            }
        }
        print_row(title, &samples, |sample| sample.seconds);
        if workload == Workload::Crowd {
            print_row("Its p99 latency", &samples, |sample| sample.p99);
        }
    }
    Ok(())
}

fn print_row(title: &str, samples: &[Vec<Sample>], measure: fn(&Sample) -> f64) {
    print!("| {title} | {:.0} µs |", percentile(samples[0].iter().map(measure), 50) * 1e6);
    for own in &samples[1..] {
        let at = |percent| {
            percentile(
                own.iter().zip(&samples[0]).map(|(own, base)| measure(own) / measure(base)),
                percent,
            )
        };
        if own.is_empty() {
            print!(" |")
        } else {
            print!(" {:.2} ({:.2}–{:.2}) |", at(50), at(25), at(75))
        }
    }
    println!();
}
