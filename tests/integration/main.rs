//! The public API against real servers, a module for each topic.

mod expect;
mod fixture;
mod process;
mod proxy;

mod cancellation;
mod compile_fail;
mod copy;
mod errors;
mod helpers;
mod hooks;
mod listen;
mod mock;
mod observers;
mod pool;
mod rows;
mod sql;
mod statement_cache;
mod streams;
mod test_db;
mod transactions;
mod transfer;
mod types;
mod values;
