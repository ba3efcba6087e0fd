//! Running statements, alone or several at once.

pub(crate) mod cursor;
mod in_flight;
pub(crate) mod path;
pub(crate) mod pipeline;
mod prepare;
mod prepare_ahead;
pub(crate) mod with_begin;
