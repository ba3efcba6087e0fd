//! Each kind of `Client`.

mod borrowed;
mod deadpool;
mod every_client;
mod mock_client;
mod scripted_client;
mod transactions;
mod wrappers;
