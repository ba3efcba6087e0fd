//! The public API against real servers, a module for each topic.

mod expect;
mod fixture;
mod lockstep;
mod process;
mod proxy;
mod seeds;

mod cache_programs;
mod cancellation;
mod compile_fail;
mod connecting;
mod copy;
mod docs;
mod errors;
mod failover;
mod floors;
mod helpers;
mod hooks;
mod listen;
mod logins;
#[cfg(target_os = "linux")]
mod memory;
mod migration_commands;
mod migration_files;
mod mock;
mod observers;
mod pgbouncer;
mod places;
mod pool;
mod round_trips;
mod routes;
mod rows;
mod runtimes;
mod session_state;
mod sharing;
mod sql;
mod statement_cache;
mod streams;
mod stress;
mod sweep;
mod test_db;
mod tls;
mod transactions;
mod transfer;
mod types;
mod values;
