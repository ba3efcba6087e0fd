//! The server's plan for a statement, and what it shows of the tables that are read.
//!
//! The tables are empty, so no estimate is used. Only the conditions count.

mod condition;
pub mod growth;
pub mod node;
pub mod scans;
