//! Transactions and savepoints: our own, and those in the user's SQL.

pub(crate) mod boundaries;
pub(crate) mod by_hand;
pub(crate) mod for_settings;
