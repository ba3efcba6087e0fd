//! Whose connection a session runs on: our own, deadpool's, or one that is borrowed.
//!
//! All that differs between them is behind [`Link`], so the layers above never ask which it is.

pub(super) mod borrowed;
pub(super) mod cancel;
pub(super) mod deadpool;
pub(super) mod fault;
pub(super) mod foreign;
mod interface;
pub(super) mod own;
pub(super) mod send;

pub(super) use self::interface::Link;
