//! `sqltag migrate`.

mod commands;
mod dump;
mod long_lived;
mod taking_over;
mod waiting;
