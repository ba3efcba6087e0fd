//! The workloads, and each library's best way of running them.

mod libraries;
mod proxy;
mod workload;

pub use self::libraries::{Library, Stage};
pub use self::workload::Workload;
