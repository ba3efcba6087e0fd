//! A proxy that counts round trips without a clock.
//!
//! It takes everything that the client sends unasked, and hands back all the replies to that at
//! once. Each such exchange is one round trip. The client must share the proxy's thread.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use sqltag::Config;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinHandle, yield_now};

use crate::support::fixture::{deadpool, url_parts};

/// How often every other task gets to run before the client counts as waiting.
const QUIET_TURNS: usize = 50;

/// A pool of one connection, whose round trips are counted.
pub struct Lockstep {
    pool: Pool,
    port: u16,
    exchanges: Arc<AtomicUsize>,
    task: JoinHandle<()>,
}

impl Lockstep {
    pub async fn before(test: &TestDb) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let server_address = format!("127.0.0.1:{}", url_parts(test)[3]);
        let exchanges = Arc::new(AtomicUsize::new(0));
        let counter = exchanges.clone();
        let task = tokio::spawn(async move {
            let (mut client, _) = listener.accept().await.unwrap();
            let mut server = TcpStream::connect(server_address).await.unwrap();
            client.set_nodelay(true).unwrap();
            server.set_nodelay(true).unwrap();
            pass_login(&mut client, &mut server).await.unwrap();
            while exchange(&mut client, &mut server, &counter).await.is_ok() {}
        });
        let config: Config = format!("{}?sslmode=disable&port={port}", test.url()).parse().unwrap();
        Self { pool: Pool::new(config.max_connections(1)), port, exchanges, task }
    }

    /// Counts on a pool of the program's in place of ours.
    pub async fn on_deadpool(test: &TestDb) -> (Self, sqltag::deadpool_postgres::Pool) {
        let (mut lockstep, [user, password, host, _, database]) =
            (Self::before(test).await, url_parts(test));
        let theirs = deadpool(
            &format!("postgres://{user}:{password}@{host}:{}/{database}", lockstep.port),
            1,
        );
        lockstep.pool = Pool::from_deadpool(theirs.clone());
        (lockstep, theirs)
    }

    pub fn pool(&self) -> &Pool {
        &self.pool
    }

    /// How often `work` has to wait for the server.
    pub async fn round_trips<T>(&self, work: impl Future<Output = sqltag::Result<T>>) -> usize {
        // This logs in, and waits for whatever earlier work has left to do.
        self.pool.ping().await.unwrap();
        let before = self.exchanges.load(SeqCst);
        work.await.unwrap();
        self.exchanges.load(SeqCst) - before
    }
}

impl Drop for Lockstep {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn pass_login(client: &mut TcpStream, server: &mut TcpStream) -> io::Result<()> {
    loop {
        let mut request = Vec::new();
        let mut reply = Vec::new();
        tokio::select! {
            read = read_more(client, &mut request) => read?,
            read = read_more(server, &mut reply) => read?,
        }
        server.write_all(&request).await?;
        client.write_all(&reply).await?;
        if reply.ends_with(b"Z\0\0\0\x05I") {
            return Ok(());
        }
    }
}

async fn exchange(
    client: &mut TcpStream,
    server: &mut TcpStream,
    counter: &AtomicUsize,
) -> io::Result<()> {
    let mut requests = Vec::new();
    // A `Sync` and a simple `Query` are each answered by a `ReadyForQuery`.
    while count(&requests, b"SQ") == 0 {
        read_more(client, &mut requests).await?;
    }
    let mut quiet_turns = 0;
    while quiet_turns < QUIET_TURNS {
        yield_now().await;
        let has_more = client.try_read_buf(&mut requests).is_ok_and(|size| size > 0);
        quiet_turns = if has_more { 0 } else { quiet_turns + 1 };
    }
    server.write_all(&requests).await?;
    let mut replies = Vec::new();
    // A COPY that asks for its data passes over one `Sync`.
    while count(&replies, b"ZG") < count(&requests, b"SQ") {
        read_more(server, &mut replies).await?;
    }
    counter.fetch_add(1, SeqCst);
    client.write_all(&replies).await
}

async fn read_more(from: &mut TcpStream, bytes: &mut Vec<u8>) -> io::Result<()> {
    bytes.reserve(1 << 16);
    match from.read_buf(bytes).await? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(()),
    }
}

/// How many whole messages have one of these tags.
fn count(mut bytes: &[u8], tags: &[u8]) -> usize {
    let mut found = 0;
    while let [tag, a, b, c, d, ..] = *bytes {
        let size = 1 + u32::from_be_bytes([a, b, c, d]) as usize;
        let Some(rest) = bytes.get(size..) else { break };
        found += usize::from(tags.contains(&tag));
        bytes = rest;
    }
    found
}
