//! The public handles, and the opening and retiring of connections.

#[cfg(any(feature = "migrate", feature = "testing"))]
mod alias;
pub(super) mod borrowed;
pub(super) mod connection;
mod connections;
mod cursor;
mod fault;
pub(super) mod handle;
mod lease;
mod leased_client;
pub(super) mod listen;
mod listen_connection;
mod loan_checks;
mod loans;
mod on_connect;
pub(super) mod status;
mod stream;
mod waiters;
