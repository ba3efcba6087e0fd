//! Connections that callers share.

mod dead_connections;
mod joined_futures;
mod listen;
#[cfg(target_os = "linux")]
mod memory;
mod overload;
mod runtimes;
mod session_state;
mod size_and_recovery;
mod timers;
pub mod with_setting;
