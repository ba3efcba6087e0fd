//! A TCP proxy on loopback that makes each round trip longer.
//!
//! It runs on threads of its own, since tokio's timers round up to a whole millisecond. The whole
//! delay is put on the way to the server: a client cannot tell, and one sleep overshoots less than
//! two. Bytes are delayed from when they arrive, so requests that are sent together wait together.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::num::NonZeroU64;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use rustix::thread::set_current_timer_slack;

/// Takes connections until it is dropped. Each lasts until one of its ends closes it.
pub struct Proxy {
    port: u16,
    stopped: Arc<AtomicBool>,
}

impl Proxy {
    pub fn start(server_port: u16, delay: Duration) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let proxy = Self { port: listener.local_addr()?.port(), stopped: Arc::default() };
        let stopped = proxy.stopped.clone();
        thread::spawn(move || {
            for client in listener.incoming().take_while(|_| !stopped.load(Ordering::SeqCst)) {
                if let Err(error) = client.and_then(|client| relay(client, server_port, delay)) {
                    eprintln!("the proxy lost a connection: {error}");
                }
            }
        });
        Ok(proxy)
    }

    pub fn port(&self) -> u16 {
        self.port
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::SeqCst);
        // Wakes the thread that accepts.
        let _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port));
    }
}

fn relay(client: TcpStream, server_port: u16, delay: Duration) -> io::Result<()> {
    let server = TcpStream::connect((Ipv4Addr::LOCALHOST, server_port))?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (mut to_client, mut to_server) = (client.try_clone()?, server.try_clone()?);
    let (queue, queued) = mpsc::channel();
    thread::spawn(move || {
        read_each(client, |bytes| queue.send((Instant::now() + delay, bytes.to_vec())).is_ok());
    });
    thread::spawn(move || {
        // By default Linux may let a sleep run 50 µs over.
        let _ = set_current_timer_slack(Some(NonZeroU64::MIN));
        for (due, bytes) in queued {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            if to_server.write_all(&bytes).is_err() {
                break;
            }
        }
        let _ = to_server.shutdown(Shutdown::Write);
    });
    thread::spawn(move || {
        read_each(server, |bytes| to_client.write_all(bytes).is_ok());
        let _ = to_client.shutdown(Shutdown::Both);
    });
    Ok(())
}

/// Hands on what arrives, until the socket ends or `take` returns false.
fn read_each(mut socket: TcpStream, mut take: impl FnMut(&[u8]) -> bool) {
    let mut buffer = vec![0; 64 * 1024];
    loop {
        match socket.read(&mut buffer) {
            Ok(count) if count > 0 && take(&buffer[..count]) => {}
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            _ => return,
        }
    }
}
