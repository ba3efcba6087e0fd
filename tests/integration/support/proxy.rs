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
}

/// What the two directions of one connection know of each other.
#[derive(Default)]
struct Line {
    loses_reply: AtomicBool,
}

impl Proxy {
    pub async fn before(test: &TestDb) -> Self {
        let port: i32 = test.pool().fetch_scalar(sql!("SELECT inet_server_port()")).await.unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!(
            "{}?sslmode=disable&port={}",
            test.url(),
            listener.local_addr().unwrap().port()
        );
        let controls = Arc::new(Controls::default());
        let shared = controls.clone();
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                shared.accepted.fetch_add(1, SeqCst);
                let server = TcpStream::connect(format!("127.0.0.1:{port}")).await.unwrap();
                connections.spawn(shared.clone().join(client, server));
            }
        });
        Self { url, controls, task }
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

    /// Holds back every byte, with the connections left open.
    pub fn stall(&self, stalled: bool) {
        self.controls.stalled.send_replace(stalled);
    }

    /// Holds back each reply for this long.
    pub fn delay(&self, delay: Duration) {
        *self.controls.delay.lock().unwrap() = delay;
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
    async fn join(self: Arc<Self>, mut client: TcpStream, mut server: TcpStream) {
        let _ = (client.set_nodelay(true), server.set_nodelay(true));
        let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
        let line = Line::default();
        tokio::select! {
            _ = self.carry(from_client, to_server, &line, true) => {}
            _ = self.carry(from_server, to_client, &line, false) => {}
            () = self.cut.notified() => {}
        }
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
            let bytes = &buffer[..size];
            drop(self.stalled.subscribe().wait_for(|stalled| !stalled).await);
            if is_request {
                let is_fatal = |text: &mut &str| String::from_utf8_lossy(bytes).contains(*text);
                let fatal = self.cut_after.lock().unwrap().take_if(is_fatal);
                line.loses_reply.fetch_or(fatal.is_some(), SeqCst);
            } else if line.loses_reply.load(SeqCst) {
                return None;
            } else {
                let delay = *self.delay.lock().unwrap();
                if !delay.is_zero() {
                    tokio::time::sleep(delay).await;
                }
            }
            to.write_all(bytes).await.ok()?;
        }
    }
}
