//! The workloads, and each library's best way of running them.

mod libraries;
mod proxy;
mod statistics;
mod workload;

pub use self::libraries::{Library, Stage};
pub use self::statistics::percentile;
pub use self::workload::{User, Workload};
