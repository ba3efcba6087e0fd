//! Prints the peak memory of `fetch_all` as a ratio to the memory of the `Vec` that it returns.
//!
//! Both are bytes asked of the allocator. A block that is resized counts once, at its new size.

use std::alloc::System;

use anyhow::{Result, ensure};
use cap::Cap;
use sqltag::prelude::*;
use sqltag_bench::{Stage, User};

#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, usize::MAX);

const ROWS: i64 = 1_000_000;

fn users(count: i64) -> SqlQuery {
    sql!(
        "SELECT id, 'user ' || id AS name, id || '@example.com' AS email, (id % 100)::int AS score
         FROM (SELECT generate_series(1, {count}::bigint) AS id) numbers"
    )
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let stage = Stage::start().await?;
    let db = &stage.admin;
    // The connection and its statement are not part of the figure.
    db.fetch_all::<User>(users(1)).await?;

    let (before, earlier_peak) = (ALLOCATOR.allocated(), ALLOCATOR.max_allocated());
    let rows: Vec<User> = db.fetch_all(users(ROWS)).await?;
    let (after, peak) = (ALLOCATOR.allocated(), ALLOCATOR.max_allocated());
    ensure!(rows.len() == ROWS as usize, "{} rows came back", rows.len());
    ensure!(peak > earlier_peak, "the peak was reached before the query");
    let spare = (rows.capacity() - rows.len()) * size_of::<User>();
    drop(rows);
    let (peak, result) = (peak - before, after - ALLOCATOR.allocated());

    let megabytes = |bytes: usize| format!("{:.1} MB", bytes as f64 / 1e6);
    println!("| Rows | Peak | The `Vec` and its strings | Of that, spare capacity | Ratio |");
    println!("|---|---|---|---|---|");
    println!(
        "| {ROWS} | {} | {} | {} | {:.2} |",
        megabytes(peak),
        megabytes(result),
        megabytes(spare),
        peak as f64 / result as f64
    );
    Ok(())
}
