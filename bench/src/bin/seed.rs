//! A seed of 100 MB through `sqltag migrate`, beside psql. `scripts/measure-seed` runs it.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use sqltag::prelude::*;
use sqltag::testing::TestDb;

const SIZE: usize = 100_000_000;
const ROUNDS: usize = 3;

/// How many rows go into one INSERT. `None` stands for COPY.
const FORMS: [(&str, Option<usize>); 4] = [
    ("One `COPY`", None),
    ("An `INSERT` for each row", Some(1)),
    ("An `INSERT` for each 1,000 rows", Some(1000)),
    ("One `INSERT`", Some(usize::MAX)),
];

/// The file, and how many rows it holds.
fn seed(rows_of_insert: Option<usize>) -> Result<(String, usize)> {
    let mut text = String::from("CREATE TABLE t (id int, name text, note text);\n");
    let (note, mut rows) = ("some words; ".repeat(10), 0);
    if rows_of_insert.is_none() {
        text += "COPY t FROM stdin;\n";
    }
    while text.len() < SIZE {
        let start = match rows_of_insert {
            Some(count) if rows % count == 0 => ";\nINSERT INTO t VALUES",
            _ => ",\n",
        };
        match rows_of_insert {
            None => writeln!(text, "{rows}\tuser {rows}\t{note}")?,
            Some(_) => write!(text, "{start} ({rows}, 'user {rows}', '{note}')")?,
        }
        rows += 1;
    }
    text += if rows_of_insert.is_none() { "\\.\n" } else { ";\n" };
    Ok((text, rows))
}

/// The seconds that a command takes, and its peak memory in MB.
fn measured(folder: &Path, line: &[&str]) -> Result<(f64, f64)> {
    let mut command = Command::new("time");
    let output = command
        .args(["-f", "%e %M"])
        .args(line)
        .current_dir(folder)
        .stdout(Stdio::null())
        .output()?;
    let said = String::from_utf8(output.stderr)?;
    ensure!(output.status.success(), "{said}");
    let (seconds, kib) =
        said.lines().last().and_then(|it| it.split_once(' ')).context("no figures")?;
    Ok((seconds.parse()?, kib.parse::<f64>()? * 1024.0 / 1e6))
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

#[tokio::main]
async fn main() -> Result<()> {
    let sqltag =
        fs::canonicalize(std::env::args().nth(1).context("name the `sqltag` to measure")?)?;
    let sqltag = sqltag.to_str().context("its path is no text")?;
    println!(
        "| The rows are in | psql | `latest` | Ratio | Its memory | That of `health` |\n|---|---|---|---|---|---|"
    );
    for (form, rows_of_insert) in FORMS {
        let (folder, (text, rows)) = (tempfile::tempdir()?, seed(rows_of_insert)?);
        fs::write(folder.path().join("1_seed.sql"), text)?;
        let (mut psql_times, mut times, mut peak, mut health_peak) =
            (Vec::new(), Vec::new(), 0.0, 0.0);
        for _ in 0..ROUNDS {
            let (theirs, ours) = (TestDb::new().await?, TestDb::new().await?);
            let psql = ["psql", "-Xq1", "-v", "ON_ERROR_STOP=1", "-f", "1_seed.sql", theirs.url()];
            psql_times.push(measured(folder.path(), &psql)?.0);
            let run = |command| {
                measured(
                    folder.path(),
                    &[sqltag, "migrate", command, "--dir=.", "--database-url", ours.url()],
                )
            };
            let (seconds, memory) = run("latest")?;
            times.push(seconds);
            (peak, health_peak) = (memory.max(peak), run("health")?.1.max(health_peak));
            for test in [&theirs, &ours] {
                let stored: i64 = test.pool().fetch_scalar(sql!("SELECT count(*) FROM t")).await?;
                ensure!(usize::try_from(stored)? == rows, "{stored} rows of {rows}");
            }
        }
        let (psql, ours) = (median(psql_times), median(times));
        println!(
            "| {form} | {psql:.1} s | {ours:.1} s | {:.2} | {peak:.0} MB | {health_peak:.0} MB |",
            ours / psql
        );
    }
    Ok(())
}
