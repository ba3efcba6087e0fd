//! Connections that callers share.

mod joined_futures;
mod listen;
#[cfg(target_os = "linux")]
mod memory;
mod runtimes;
mod session_state;
mod size_and_recovery;
