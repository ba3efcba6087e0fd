//! What the words of a statement say.

pub(crate) mod changes;
pub(crate) mod effect;
pub(crate) mod parameters;
pub(crate) mod places;
pub(crate) mod script;
pub(crate) mod split;
