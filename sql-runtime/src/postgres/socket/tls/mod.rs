//! TLS, with libpq's files and its verdicts on certificates.

pub(super) mod connector;
mod files;
mod verify;
