//! Runs steps on one connection.

pub(crate) mod database;
mod fault;
pub(crate) mod indexes;
pub(crate) mod log;
pub(crate) mod migrator;
pub(crate) mod retry;
pub(crate) mod script;
pub(crate) mod session;
pub(crate) mod settings;
pub(crate) mod step;
mod transaction;
pub(crate) mod watch;
