//! What the database knows: the history table, and the lock that guards it.

mod binding;
pub(crate) mod dump;
pub(crate) mod entry;
pub(crate) mod fault;
pub(crate) mod lock;
pub(crate) mod record;
pub(crate) mod survey;
pub(crate) mod table;
