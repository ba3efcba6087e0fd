//! Everything that holds a connection.
//!
//! A [`Link`](link::Link) is one socket. A [`Session`](session::Session) is a link that is checked
//! out of the pool, and every statement runs through one. The pool makes a session for each call;
//! a transaction or a [`Connection`] shares one through a [`Level`](level::Level).

mod admit;
mod block;
mod bulk;
mod cache;
mod connect;
mod connection;
mod copy;
mod copy_format;
mod cursor;
mod failure;
mod level;
mod limit;
mod link;
mod listen;
mod manager;
mod pipeline;
mod pool;
mod prepare;
mod route;
mod run;
mod session;
mod stream;
#[cfg(feature = "tls")]
mod tls;
#[cfg(feature = "tls")]
mod verify;

pub use self::connection::Connection;
pub use self::listen::{ListenEvent, Listener, Notification};
pub use self::pool::{Pool, PoolStatus};
