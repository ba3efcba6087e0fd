//! What the tests share.

pub mod fixes;
pub mod project;
#[cfg(unix)]
pub mod scratch;
#[path = "../../../../tests/integration/support/seeds.rs"]
pub mod seeds;
pub mod snapshot;
pub mod typed;
