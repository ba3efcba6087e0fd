//! What a command tells its caller.

pub(crate) mod outcome;
pub(crate) mod wording;
