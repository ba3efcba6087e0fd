//! One file for each command of the `Migrator`.

pub(crate) mod adopt;
pub(crate) mod apply;
pub(crate) mod baseline;
mod fault;
pub(crate) mod init;
pub(crate) mod options;
pub(crate) mod repair;
pub(crate) mod revert;
pub(crate) mod status;
pub(crate) mod verify;
