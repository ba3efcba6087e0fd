//! The public API against real servers, with a folder for each subject.

mod support;

mod clients;
mod connecting;
mod events;
mod faults;
mod migrations;
mod pool;
mod queries;
mod testing;
mod values;
mod writes;
