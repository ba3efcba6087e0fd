//! What the words of a statement say. No other code matches a keyword of SQL.
//!
//! `split` and `script` cut a text into statements, and `outline` reads the structure of one, once.
//! Each of the other files adds one kind of question to `Statement`.

pub(crate) mod effect;
pub(crate) mod fragment;
mod likeness;
pub(crate) mod misuse;
pub(crate) mod objects;
pub(crate) mod options;
pub(crate) mod outline;
pub(crate) mod places;
pub(crate) mod position;
pub(crate) mod reach;
pub(crate) mod routine;
pub(crate) mod script;
pub(crate) mod split;
pub(crate) mod statement;
pub(crate) mod verb;
mod work;
