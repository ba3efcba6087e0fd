//! `sqltag migrate`.

mod commands;
mod dump;
mod hazards;
mod long_lived;
mod taking_over;
mod waiting;
