//! A TCP proxy in front of a test server, which can cut, stall and delay its connections.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use sqltag::Config;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, watch};
use tokio::task::{JoinHandle, JoinSet};

use crate::support::fixture::url_parts;
use crate::support::protocol::{fatal, read_startup, with_length};

pub struct Proxy {
    url: String,
    controls: Arc<Controls>,
    task: JoinHandle<()>,
}

#[derive(Default)]
struct Controls {
    cut: Notify,
    cut_after: Mutex<Option<&'static str>>,
    stalled: watch::Sender<bool>,
    delay: Mutex<Duration>,
    accepted: AtomicUsize,
    sent: AtomicUsize,
    /// How many of the first connections are dead, and how that shows.
    dead: Mutex<Option<(usize, Death)>>,
    drops_options: AtomicBool,
    spoil: Mutex<Option<&'static str>>,
    insertion: Mutex<Option<(&'static str, Vec<u8>)>>,
}

/// What a client gets for its next request on a connection that died unnoticed.
#[derive(Debug, Clone, Copy)]
pub enum Death {
    /// The connection closes, as at a gateway that has forgotten it.
    Closed,
    /// Nothing, as at a gateway that drops packets.
    Silent,
    /// The error of a server that had ended the session.
    Terminated,
}

/// What the two directions of one connection know of each other.
#[derive(Default)]
struct Line {
    /// How many connections were accepted before it.
    number: usize,
    loses_reply: AtomicBool,
    before_reply: Mutex<Vec<u8>>,
    last_words: Mutex<Vec<u8>>,
}

impl Proxy {
    pub async fn before(test: &TestDb) -> Self {
        let port: i32 = test.pool().fetch_scalar(sql!("SELECT inet_server_port()")).await.unwrap();
        Self::before_port(test, port.try_into().unwrap()).await
    }

    /// One in front of a pooler.
    pub async fn before_port(test: &TestDb, port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let [user, password, host, _, database] = url_parts(test);
        let own_port = listener.local_addr().unwrap().port();
        let url =
            format!("postgres://{user}:{password}@{host}:{own_port}/{database}?sslmode=disable");
        let controls = Arc::new(Controls::default());
        let shared = controls.clone();
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                let number = shared.accepted.fetch_add(1, SeqCst);
                let server = TcpStream::connect(format!("127.0.0.1:{port}")).await.unwrap();
                connections.spawn(shared.clone().join(client, server, number));
            }
        });
        Self { url, controls, task }
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    pub fn config(&self) -> Config {
        self.url.parse::<Config>().unwrap().min_connections(0)
    }

    /// Closes every open connection.
    pub fn cut(&self) {
        self.controls.cut.notify_waiters();
    }

    /// Lets the next request with this text through, and closes its connection in place of the reply.
    pub fn cut_after(&self, text: &'static str) {
        *self.controls.cut_after.lock().unwrap() = Some(text);
    }

    /// Misspells this word in the next request that has it.
    pub fn spoil(&self, word: &'static str) {
        *self.controls.spoil.lock().unwrap() = Some(word);
    }

    /// Holds back every byte, with the connections left open.
    pub fn stall(&self, stalled: bool) {
        self.controls.stalled.send_replace(stalled);
    }

    /// Holds back each reply for this long.
    pub fn delay(&self, delay: Duration) {
        *self.controls.delay.lock().unwrap() = delay;
    }

    /// Kills every open connection. No client can tell before it sends a request.
    pub fn kill_unnoticed(&self, death: Death) {
        *self.controls.dead.lock().unwrap() = Some((self.accepted(), death));
    }

    /// Leaves `options` out of each startup message, as Supavisor and pgcat do.
    pub fn drop_options(&self) {
        self.controls.drops_options.store(true, SeqCst);
    }

    /// Puts these messages before the reply to the next request with this text.
    pub fn insert_before_reply(&self, text: &'static str, messages: Vec<u8>) {
        *self.controls.insertion.lock().unwrap() = Some((text, messages));
    }

    /// How many bytes its clients have sent.
    pub fn sent(&self) -> usize {
        self.controls.sent.load(SeqCst)
    }

    /// How many connections it has accepted.
    pub fn accepted(&self) -> usize {
        self.controls.accepted.load(SeqCst)
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Controls {
    async fn join(self: Arc<Self>, mut client: TcpStream, mut server: TcpStream, number: usize) {
        let _ = (client.set_nodelay(true), server.set_nodelay(true));
        if self.drops_options.load(SeqCst) {
            let Some(startup) = read_startup(&mut client).await else { return };
            let _ = server.write_all(&with_length(&without_options(&startup))).await;
        }
        let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
        let line = Line { number, ..Line::default() };
        tokio::select! {
            _ = self.carry(from_client, to_server, &line, true) => {}
            _ = self.carry(from_server, to_client, &line, false) => {}
            () = self.cut.notified() => {}
        }
        let _ = client.write_all(&line.last_words.into_inner().unwrap()).await;
    }

    async fn carry(
        &self,
        mut from: ReadHalf<'_>,
        mut to: WriteHalf<'_>,
        line: &Line,
        is_request: bool,
    ) -> Option<()> {
        let mut buffer = vec![0; 1 << 16];
        loop {
            let size = from.read(&mut buffer).await.ok().filter(|&size| size > 0)?;
            let bytes = &mut buffer[..size];
            if is_request {
                let mut spoil = self.spoil.lock().unwrap();
                let find =
                    |word: &str| bytes.windows(word.len()).position(|it| it == word.as_bytes());
                if let Some(start) = spoil.and_then(find) {
                    (bytes[start], *spoil) = (b'X', None);
                }
            }
            drop(self.stalled.subscribe().wait_for(|stalled| !stalled).await);
            if is_request {
                self.sent.fetch_add(size, SeqCst);
                match self.dead.lock().unwrap().filter(|(count, _)| line.number < *count) {
                    Some((_, Death::Closed)) => return None,
                    Some((_, Death::Silent)) => continue,
                    Some((_, Death::Terminated)) => {
                        *line.last_words.lock().unwrap() =
                            fatal("57P01", "terminating connection due to administrator command");
                        return None;
                    }
                    None => {}
                }
                let holds = |text: &str| String::from_utf8_lossy(bytes).contains(text);
                let insertion = self.insertion.lock().unwrap().take_if(|(text, _)| holds(text));
                if let Some((_, messages)) = insertion {
                    *line.before_reply.lock().unwrap() = messages;
                }
                let fatal = self.cut_after.lock().unwrap().take_if(|text| holds(text));
                line.loses_reply.fetch_or(fatal.is_some(), SeqCst);
            } else if line.loses_reply.load(SeqCst) {
                return None;
            } else {
                let delay = *self.delay.lock().unwrap();
                if !delay.is_zero() {
                    tokio::time::sleep(delay).await;
                }
                let inserted = std::mem::take(&mut *line.before_reply.lock().unwrap());
                to.write_all(&inserted).await.ok()?;
            }
            to.write_all(bytes).await.ok()?;
        }
    }
}

/// A startup message is a version, and then names and values that each end in a zero.
fn without_options(startup: &[u8]) -> Vec<u8> {
    let (version, rest) = startup.split_at(4);
    let words: Vec<_> = rest.split_inclusive(|&byte| byte == 0).collect();
    let kept = words.chunks(2).filter(|pair| pair[0] != b"options\0");
    [version.to_vec(), kept.flat_map(<[_]>::concat).collect()].concat()
}
