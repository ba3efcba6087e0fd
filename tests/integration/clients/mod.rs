//! Each kind of `Client`.

pub mod begin_with_first_statement;
mod borrowed;
mod deadpool;
mod every_client;
mod mock_client;
mod scripted_client;
mod transactions;
mod wrappers;
