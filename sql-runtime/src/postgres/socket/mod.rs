//! Hosts, TLS, certificates and the login.

pub(super) mod connect;
pub(super) mod failure;
pub(super) mod fault;
mod framing;
pub(super) mod preamble;
pub(super) mod route;
pub(super) mod stream;
#[cfg(feature = "tls")]
mod tls;
pub(super) mod wire;
