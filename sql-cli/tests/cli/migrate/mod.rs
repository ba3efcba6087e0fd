//! `sqltag migrate`.

mod commands;
mod dump;
mod hazards;
mod lint;
mod long_lived;
mod taking_over;
mod waiting;
