//! What the tests share.

pub mod expect;
pub mod fixture;
pub mod lockstep;
pub mod only_sql;
pub mod pgbouncer;
pub mod process;
pub mod prologue;
pub mod protocol;
pub mod proxy;
pub mod routes;
pub mod seeds;
