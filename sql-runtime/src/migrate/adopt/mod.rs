//! Other tools' histories.

pub(crate) mod checksums;
mod fault;
pub(crate) mod foreign;
pub(crate) mod guard;
pub(crate) mod matching;
pub(crate) mod reading;
pub(crate) mod stand_in;
pub(crate) mod suspects;
