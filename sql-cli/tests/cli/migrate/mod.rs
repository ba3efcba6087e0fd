//! `sqltag migrate`.

mod commands;
mod taking_over;
mod waiting;
