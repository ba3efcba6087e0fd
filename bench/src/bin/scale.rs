//! Time and peak memory at ten times the rows, each in a process of its own.

use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use futures_util::TryStreamExt;
use sqltag::prelude::*;
use sqltag_bench::Stage;

const SIZES: [(&str, u64); 5] = [
    ("fetch_all", 100_000),
    ("insert_many", 100_000),
    ("stream", 1_000_000),
    ("stream in a transaction", 1_000_000),
    ("copy_in", 1_000_000),
];

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    if let [_, url, operation, rows] = &env::args().collect::<Vec<_>>()[..] {
        return measure(&Pool::connect(url).await?, operation, rows.parse()?).await;
    }
    let stage = Stage::start().await?;
    println!("| Operation | Rows | Time, peak memory | At ten times the rows |\n|---|---|---|---|");
    for (operation, rows) in SIZES {
        print!("| {operation} | {rows} |");
        for rows in [rows, rows * 10] {
            let output = Command::new(env::current_exe()?)
                .args([stage.server.url(), operation, &rows.to_string()])
                .output()?;
            ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            print!(" {} |", String::from_utf8(output.stdout)?);
            stage.drain().await?;
        }
        println!();
    }
    Ok(())
}

async fn measure(db: &Pool, operation: &str, count: u64) -> Result<()> {
    let query =
        sql!("SELECT n, 'user ' || n FROM (SELECT generate_series(1, {count}) AS n) numbers");
    let rows = (0..count).map(|id| row! { id, name: format!("user {id}"), score: 7 });
    let read = async |db: &dyn Client| {
        db.stream(query.clone()).await?.try_fold(0, async |seen, _| Ok(seen + 1)).await
    };
    let started = Instant::now();
    let handled = match operation {
        "fetch_all" => db.fetch_all::<(i64, String)>(&query).await?.len() as u64,
        "insert_many" => db.insert_many("sink", rows.collect()).await?,
        "copy_in" => db.copy_in("sink", rows).await?,
        "stream" => read(db).await?,
        _ => read(&db.begin(TransactionOptions::new()).await?).await?,
    };
    let seconds = started.elapsed().as_secs_f64();
    ensure!(handled == count);
    let status = fs::read_to_string("/proc/self/status")?;
    let peak = status
        .split_whitespace()
        .skip_while(|word| *word != "VmHWM:")
        .nth(1)
        .context("no peak memory")?;
    print!("{seconds:.2} s, {} MB", peak.parse::<u64>()? / 1000);
    Ok(())
}
