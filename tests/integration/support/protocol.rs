//! Messages of PostgreSQL's protocol, for tests that play a server or a pooler.

use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

fn message(tag: u8, body: &[u8]) -> Vec<u8> {
    [&[tag][..], &with_length(body)].concat()
}

pub fn with_length(body: &[u8]) -> Vec<u8> {
    [&u32::try_from(body.len() + 4).unwrap().to_be_bytes()[..], body].concat()
}

/// The error with which a server ends a session.
pub fn fatal(code: &str, text: &str) -> Vec<u8> {
    message(b'E', format!("SFATAL\0VFATAL\0C{code}\0M{text}\0\0").as_bytes())
}

pub fn notice(text: &str) -> Vec<u8> {
    message(b'N', format!("SNOTICE\0VNOTICE\0C00000\0M{text}\0\0").as_bytes())
}

pub fn notification(channel: &str, payload: &str) -> Vec<u8> {
    message(b'A', format!("\0\0\0\x01{channel}\0{payload}\0").as_bytes())
}

/// Reads a client's first message, and returns what follows its length.
pub async fn read_startup(client: &mut TcpStream) -> Option<Vec<u8>> {
    let length = usize::try_from(client.read_u32().await.ok()?).ok()?;
    let mut body = vec![0; length.checked_sub(4)?];
    client.read_exact(&mut body).await.ok()?;
    Some(body)
}
