//! Hosts, TLS, certificates and the login.

pub(super) mod connect;
pub(super) mod failure;
pub(super) mod route;
#[cfg(feature = "tls")]
pub(super) mod tls;
#[cfg(feature = "tls")]
pub(super) mod verify;
