//! From a connection string to a session.

mod certificate_cases;
mod certificates;
mod connection_strings;
mod failover;
mod login_callbacks;
mod pgbouncer;
mod poolers;
mod slow_logins;
mod tls;
