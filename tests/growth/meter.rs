//! Counts the bytes that a pool sends, the polls of its callers, and allocations.

use std::alloc::System;
use std::cell::Cell;
use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use sqltag::Config;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::unconstrained;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

pub struct Counter {
    pub name: &'static str,
    /// A count below this much for each item is raised to it. A short reply may arrive at once and a
    /// long one row by row, and that is no growth.
    pub noise: usize,
}

pub const COUNTERS: [Counter; 4] = [
    Counter { name: "bytes sent", noise: 1 },
    Counter { name: "polls", noise: 3 },
    Counter { name: "allocations", noise: 3 },
    Counter { name: "bytes allocated", noise: 1024 },
];

/// A count for each of [`COUNTERS`].
pub type Work = [usize; COUNTERS.len()];

/// A proxy in front of the test's server, which lasts as long as the runtime.
pub struct Meter {
    config: Config,
    sent: Arc<AtomicUsize>,
    polls: Cell<usize>,
}

impl Meter {
    pub async fn before(test: &TestDb) -> Self {
        let server = test.url().split(['@', '/']).nth(3).expect("an unexpected URL").to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let sent = Arc::new(AtomicUsize::new(0));
        let counter = sent.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let server = TcpStream::connect(&server).await.unwrap();
                tokio::spawn(relay(client, server, counter.clone()));
            }
        });
        let config = format!("{}?sslmode=disable&port={port}", test.url()).parse().unwrap();
        Self { config, sent, polls: Cell::new(0) }
    }

    pub fn config(&self) -> Config {
        self.config.clone()
    }

    /// Counts the polls of a caller's future.
    pub async fn caller<T>(&self, future: impl Future<Output = T>) -> T {
        let mut future = pin!(future);
        let counted = poll_fn(|cx| {
            self.polls.update(|polls| polls + 1);
            future.as_mut().poll(cx)
        });
        counted.await
    }

    /// `pool` must have one connection.
    pub async fn measure(&self, pool: &Pool, work: impl Future<Output = ()>) -> Work {
        let before = self.read();
        // Once a task has used up tokio's budget, `join_all` polls each of its futures in vain.
        unconstrained(self.caller(work)).await;
        // This waits for whatever the work has left for the connection to do.
        pool.ping().await.unwrap();
        let after = self.read();
        std::array::from_fn(|index| after[index] - before[index])
    }

    fn read(&self) -> Work {
        let heap = ALLOCATOR.stats();
        let allocations = heap.allocations + heap.reallocations;
        [self.sent.load(SeqCst), self.polls.get(), allocations, heap.bytes_allocated]
    }
}

async fn relay(
    mut client: TcpStream,
    mut server: TcpStream,
    sent: Arc<AtomicUsize>,
) -> io::Result<()> {
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (mut from_client, mut to_client) = client.split();
    let (mut from_server, mut to_server) = server.split();
    let requests = async {
        let mut buffer = vec![0; 1 << 16];
        while let size @ 1.. = from_client.read(&mut buffer).await? {
            sent.fetch_add(size, SeqCst);
            to_server.write_all(&buffer[..size]).await?;
        }
        Ok(())
    };
    tokio::select! {
        ended = requests => ended,
        ended = tokio::io::copy(&mut from_server, &mut to_client) => ended.map(drop),
    }
}
