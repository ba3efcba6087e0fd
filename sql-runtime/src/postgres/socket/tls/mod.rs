//! TLS, with libpq's files and its verdicts on certificates.
//!
//! webpki builds and verifies the chain. What OpenSSL checks besides, mostly of the root, is in
//! `roles`. The host's name is compared by libpq's own rules.

mod chain;
pub(super) mod connector;
mod fault;
mod files;
pub(super) mod for_cancel;
mod names;
mod revocation;
mod roles;
mod verify;
