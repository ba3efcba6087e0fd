//! What a command tells its caller.

pub(crate) mod finding;
pub(crate) mod outcome;
pub(crate) mod wording;
