//! The public handles, and the opening and retiring of connections.

pub(super) mod connection;
pub(super) mod cursor;
pub(super) mod handle;
pub(super) mod level;
pub(super) mod listen;
pub(super) mod manager;
