//! Reads a folder of files as steps. It needs no database.

mod coverage;
mod fault;
pub(crate) mod files;
#[cfg(feature = "testing")]
mod fingerprint;
pub(crate) mod formats;
pub(crate) mod halves;
pub(crate) mod hook;
mod keys;
pub(crate) mod layout;
pub(crate) mod make;
pub(crate) mod migration;
mod near_misses;
pub(crate) mod order;
mod origin;
pub(crate) mod pair;
pub(crate) mod script;
pub(crate) mod set;
pub(crate) mod source;
pub(crate) mod strays;
pub(crate) mod version;
