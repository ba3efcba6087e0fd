//! Peak memory, as Linux counts it. Each measurement runs in a process of its own.

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Hooked, Result};

use crate::support::expect::Fails;
use crate::support::fixture::begin;
use crate::support::process::{as_child, child, passes};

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
    passes(child(test.url()).env("MALLOC_ARENA_MAX", "1"));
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
