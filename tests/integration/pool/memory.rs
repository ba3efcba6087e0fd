//! Peak memory, as Linux counts it. Each measurement runs in a process of its own.

use std::time::Duration;

use futures_util::TryStreamExt;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Borrowed, ErrorKind, Hooked, Result};

use crate::support::expect::{Fails, eventually};
use crate::support::fixture::{begin, count, driver, fill};
use crate::support::process::{as_child, child, passes};
use crate::support::routes::Route;

/// A line of `/proc/self/status`, in bytes.
fn memory(name: &str) -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with(name)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() * 1024
}

/// The pool of the child process, or `None` in the parent, once the child has passed.
async fn pool_in_child() -> Result<Option<Pool>> {
    if let Some(url) = as_child() {
        return Pool::connect(url).await.map(Some);
    }
    let test = TestDb::new().await?;
    // On a busy machine the connection's task moves to another thread. With an arena for each thread,
    // glibc would then count batches that have been freed.
    // With a fixed threshold, it also returns each large block to the system when that is freed.
    let allocator = [("MALLOC_ARENA_MAX", "1"), ("MALLOC_MMAP_THRESHOLD_", "1048576")];
    passes(child(test.url()).envs(allocator));
    Ok(None)
}

#[tokio::test]
async fn rows_past_the_one_that_was_asked_for_are_not_kept() -> Result<()> {
    let Some(pool) = pool_in_child().await? else { return Ok(()) };
    let many = sql!("SELECT repeat('x', 1000) FROM generate_series(1, 100000)");
    let before = memory("VmHWM");
    let hooked = Hooked::new(&pool);
    for db in [&pool as &dyn Client, &begin(&pool).await, &hooked] {
        db.fetch_optional::<Row>(&many).await.fails(ErrorKind::TooManyRows, &["100000 rows"]);
    }
    pool.fetch_one::<Row>(&many).await.fails(ErrorKind::TooManyRows, &[]);
    pool.fetch_scalar::<String>(&many).await.fails(ErrorKind::TooManyRows, &[]);
    assert!(memory("VmHWM") - before < 20 << 20);
    Ok(())
}

#[tokio::test]
async fn fetch_all_needs_little_more_than_what_it_returns() -> Result<()> {
    let Some(pool) = pool_in_child().await? else { return Ok(()) };
    let rows = |count: i32| sql!("SELECT n, repeat('x', 56) FROM generate_series(1, {count}) n");
    pool.fetch_all::<(i32, String)>(rows(1)).await?;
    let before = memory("VmRSS");
    let all: Vec<(i32, String)> = pool.fetch_all(rows(500_000)).await?;
    // The allocator puts 8 bytes before each string.
    let returned = all.capacity() * size_of::<(i32, String)>() + all.len() * (56 + 8);
    let peak = memory("VmHWM") - before;
    assert!(peak < returned / 10 * 12, "{peak} bytes for {returned}");
    Ok(())
}

#[tokio::test]
async fn a_typed_stream_takes_constant_memory() -> Result<()> {
    let Some(pool) = pool_in_child().await? else { return Ok(()) };
    let many = sql!("SELECT repeat('x', 1000) FROM generate_series(1, 100000)");
    let before = memory("VmHWM");
    let (mut rows, mut total) = (pool.fetch_stream::<(String,)>(many).await?, 0);
    while let Some(row) = rows.next().await {
        total += row?.0.len();
    }
    assert_eq!(total, 100_000_000);
    assert!(memory("VmHWM") - before < 20 << 20);
    Ok(())
}

const LARGE: usize = 24 << 20;

/// Asserts that the memory for a large message on each of two connections is given back.
async fn is_given_back(work: impl AsyncFn(&dyn Client) -> Result<()>) -> Result<()> {
    let Some(pool) = pool_in_child().await? else { return Ok(()) };
    let pool = Pool::new(pool.config().clone().max_connections(2));
    fill(&pool, 2).await;
    let before = memory("VmRSS");
    let kept = || memory("VmRSS").saturating_sub(before);
    let tx = begin(&pool).await;
    work(&pool).await?;
    work(&tx).await?;
    tx.commit().await?;
    let freed = eventually(async || kept() < LARGE / 2);
    let freed = tokio::time::timeout(Duration::from_secs(10), freed).await;
    assert!(freed.is_ok(), "{} MB are kept", kept() >> 20);
    pool.ping().await
}

#[tokio::test]
async fn the_memory_of_a_large_reply_is_given_back() -> Result<()> {
    is_given_back(async |db| db.query(sql!("SELECT repeat('x', {LARGE}::int)")).await.map(drop))
        .await
}

#[tokio::test]
async fn the_memory_of_a_large_request_is_given_back() -> Result<()> {
    is_given_back(async |db| db.query(sql!("SELECT length({})", "x".repeat(LARGE))).await.map(drop))
        .await
}

#[tokio::test]
async fn the_memory_of_a_large_copied_row_is_given_back() -> Result<()> {
    is_given_back(async |db| {
        let copy = format!("COPY (SELECT repeat('x', {LARGE})) TO STDOUT");
        db.copy_out(SqlQuery::dangerous_raw(copy), &mut tokio::io::sink()).await.map(drop)
    })
    .await
}

#[tokio::test]
async fn a_kept_row_holds_only_its_own_bytes() -> Result<()> {
    let Some(pool) = pool_in_child().await? else { return Ok(()) };
    let connection = pool.acquire().await?;
    let (before, mut kept) = (memory("VmRSS"), Vec::new());
    for route in Route::ALL {
        for n in 0..100 {
            connection.query(sql!("SELECT repeat('x', 200000)")).await?;
            kept.extend(route.run(&connection, sql!("SELECT {n}")).await?);
        }
        let grown = memory("VmRSS").saturating_sub(before);
        assert!(grown < 8 << 20, "{route:?}: {} MB for {} rows", grown >> 20, kept.len());
    }
    Ok(())
}

#[tokio::test]
async fn a_kept_row_keeps_no_statement_open_on_a_borrowed_connection() -> Result<()> {
    let test = TestDb::new().await?;
    let (client, mut kept) = (driver(&test).await, Vec::new());
    for n in 0..50 {
        kept.push(Borrowed::new(&client).fetch_one::<Row>(sql!("SELECT {n}")).await?);
    }
    let open = count(&Borrowed::new(&client), "pg_prepared_statements").await;
    assert!(open < 5, "{open} statements for {} rows", kept.len());
    Ok(())
}

/// Streams 2,400 NULLs and then 100 MB in a transaction, so the first rows say nothing of the rest.
async fn stream_growing_rows(runs_statements: bool) -> Result<()> {
    let Some(pool) = pool_in_child().await? else { return Ok(()) };
    let growing = sql!(
        "SELECT CASE WHEN n > 2400 THEN repeat('x', 100000) END FROM generate_series(1, 3400) n"
    );
    let (tx, before) = (begin(&pool).await, memory("VmHWM"));
    let (mut rows, mut total) = (tx.fetch_stream::<(Option<String>,)>(growing).await?, 0);
    while let Some((text,)) = rows.try_next().await? {
        total += text.map_or(0, |text| text.len());
        if runs_statements {
            tx.query(sql!("SELECT 1")).await?;
        }
    }
    assert_eq!(total, 100_000_000);
    let peak = memory("VmHWM") - before;
    assert!(peak < 40 << 20, "{} MB at once", peak >> 20);
    tx.commit().await
}

#[tokio::test]
async fn a_stream_in_a_transaction_takes_constant_memory_when_its_rows_grow() -> Result<()> {
    stream_growing_rows(false).await
}

#[tokio::test]
async fn a_stream_takes_constant_memory_when_its_loop_runs_statements() -> Result<()> {
    stream_growing_rows(true).await
}
